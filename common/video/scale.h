/* Picture scaling. */
#pragma once

#include "common/video/picture.h"

/* The whole picture at another size, as a new reference: to `picture` itself where it has that
 * size already. */
fc_picture *fc_picture_scaled(fc_picture *picture, int width, int height);
