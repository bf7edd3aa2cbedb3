#include "receiver/decode/layer.h"

#include "common/video/scale.h"

fc_slices fc_layer_slices(const fc_dpb_frame *frame, int layer)
{
    return (fc_slices){.units = frame->received.units,
                       .part = (fc_part)(FC_PART_BASE + layer),
                       .sets = frame->sets,
                       .distance = frame->received.number - frame->received.ref,
                       .later_distance = frame->received.later_distance};
}

bool fc_has_layer(const fc_dpb_frame *frame, int layer)
{
    fc_slices slices = fc_layer_slices(frame, layer);
    fc_slice first;
    return fc_slices_first(&slices, &first);
}

fc_picture *fc_layer_picture_cropped(const fc_layer_picture *layer)
{
    return fc_picture_cropped(layer->picture, layer->width, layer->height);
}

fc_shape fc_layer_shape(const fc_layer_picture *layer)
{
    return (fc_shape){layer->width, layer->height, layer->motion->columns, layer->motion->rows};
}

bool fc_layer_has_shape(const fc_layer_picture *layer, fc_shape wanted)
{
    fc_shape own = fc_layer_shape(layer);
    return !memcmp(&own, &wanted, sizeof own);
}

fc_picture *fc_layer_reshaped(const fc_layer_picture *layer, fc_shape wanted)
{
    if (fc_layer_has_shape(layer, wanted))
        return fc_picture_ref(layer->picture);
    g_autoptr(fc_picture) cropped = fc_layer_picture_cropped(layer);
    g_autoptr(fc_picture) scaled = fc_picture_scaled(cropped, wanted.width, wanted.height);
    fc_picture *padded = fc_picture_new(wanted.columns * FC_MB_SIZE, wanted.rows * FC_MB_SIZE);
    fc_picture_fill(padded, scaled);
    return padded;
}
