/* Fine-grain quality layers. The format is Fadecast's own, not Annex G. */
#pragma once

#include "common/video/nal.h"
#include "common/video/picture.h"

/* Refines a copy of a decoded base picture, at its coded size, with the FC_NAL_FGS units among
 * `nals`. Any of them may be missing or cut short. Gives how many it used. */
int fc_fgs_apply(fc_picture *picture, const GArray *nals);
