#include "common/output/writer.h"

#include "common/video/format.h"
#include "common/video/recolour.h"
#include "common/video/scale.h"

fc_picture *fc_writer_fit(const fc_writer_context *context, const fc_item *item)
{
    g_autoptr(fc_picture) scaled =
        fc_picture_scaled(item->picture, context->format.width, context->format.height);
    return fc_picture_recoloured(scaled, fc_format_colour(&item->format),
                                 fc_format_colour(&context->format));
}
