#include "receiver/decode/dpb.h"

/* A reference frame is at most 16 coded frames back, also for a frame that is healed late. Large
 * pictures give up the late healing to stay within the bytes. */
#define REF_REACH 16
#define MOST_PAST_FRAMES (REF_REACH + FC_HEAL_FRAMES)
#define LEAST_PAST_FRAMES (REF_REACH + 2)
#define MOST_PICTURE_BYTES ((size_t)64 << 20)
#define MOST_FRAMES 1024

struct fc_dpb {
    GPtrArray *frames; /* by rising number */
    int64_t forgotten; /* the last coded frame to go */
    fc_parameter_sets *forgotten_sets;
    bool has_snr_layers;
};

static void free_frame(void *data)
{
    fc_dpb_frame *frame = data;
    if (frame->received.units)
        g_array_unref(frame->received.units);
    fc_parameter_sets_unref(frame->sets);
    for (int i = 0; i < FC_MAX_SPATIAL_LAYERS; i++) {
        fc_picture_unref(frame->layer[i].picture);
        g_free(frame->layer[i].motion);
    }
    for (int i = 0; i < FC_MAX_FGS_LAYERS; i++)
        fc_snr_picture_clear(&frame->refinement[i].decoded.kept);
    g_free(frame);
}

fc_dpb *fc_dpb_new(void)
{
    fc_dpb *dpb = g_new0(fc_dpb, 1);
    dpb->frames = g_ptr_array_new_with_free_func(free_frame);
    dpb->forgotten = -1;
    return dpb;
}

void fc_dpb_free(fc_dpb *dpb)
{
    if (!dpb)
        return;
    g_ptr_array_unref(dpb->frames);
    fc_parameter_sets_unref(dpb->forgotten_sets);
    g_free(dpb);
}

static fc_dpb_frame *frame_at(const fc_dpb *dpb, int index)
{
    return index >= 0 && index < (int)dpb->frames->len ? dpb->frames->pdata[index] : NULL;
}

/* The index of the first frame with this number or a higher one. */
static int index_of(const fc_dpb *dpb, int64_t number)
{
    int index = (int)dpb->frames->len;
    while (index && frame_at(dpb, index - 1)->received.number >= number)
        index--;
    return index;
}

fc_dpb_frame *fc_dpb_find(const fc_dpb *dpb, int64_t number)
{
    fc_dpb_frame *frame = frame_at(dpb, index_of(dpb, number));
    return frame && frame->received.number == number ? frame : NULL;
}

fc_dpb_frame *fc_dpb_before(const fc_dpb *dpb, int64_t number)
{
    return frame_at(dpb, index_of(dpb, number) - 1);
}

fc_dpb_frame *fc_dpb_after(const fc_dpb *dpb, int64_t number)
{
    return frame_at(dpb, index_of(dpb, number + 1));
}

fc_dpb_frame *fc_dpb_claim(fc_dpb *dpb, int64_t number)
{
    fc_dpb_frame *frame = fc_dpb_find(dpb, number);
    if (frame || number <= dpb->forgotten || dpb->frames->len >= MOST_FRAMES)
        return frame;
    frame = g_new0(fc_dpb_frame, 1);
    frame->received = (fc_received_frame){.number = number, .ref = -1, .temporal_level = -1};
    g_ptr_array_insert(dpb->frames, index_of(dpb, number), frame);
    return frame;
}

/* Each frame has the sets of the one before it, with its own laid over them. */
static void pass_sets_on(fc_dpb *dpb, int first)
{
    fc_parameter_sets *sets = dpb->forgotten_sets;
    for (int i = 0; i < (int)dpb->frames->len; i++) {
        fc_dpb_frame *frame = frame_at(dpb, i);
        if (!frame->received.units)
            continue;
        if (i >= first) {
            fc_parameter_sets_unref(frame->sets);
            frame->sets = fc_parameter_sets_with(sets, frame->received.units);
        }
        sets = frame->sets;
    }
}

/* A clean picture is final. Any other may have been made from the frame that has changed. */
static void mark_stale(fc_dpb *dpb, int64_t changed, int layer)
{
    bool stale = false;
    for (int i = index_of(dpb, changed - FC_MOTION_REACH); i < (int)dpb->frames->len; i++) {
        fc_dpb_frame *frame = frame_at(dpb, i);
        fc_layer_picture *picture = &frame->layer[layer];
        stale |= picture->provisional || frame->received.later_distance ||
                 frame->received.number >= changed;
        if (stale && !(picture->picture && picture->kind == FC_SHOWN_CLEAN))
            picture->current = false;
    }
}

static void mark_refinements_stale(fc_dpb *dpb, int64_t changed)
{
    for (int i = index_of(dpb, changed); i < (int)dpb->frames->len; i++)
        for (int layer = 0; layer < FC_MAX_FGS_LAYERS; layer++) {
            fc_refinement *refinement = &frame_at(dpb, i)->refinement[layer];
            refinement->current = fc_refinement_is_exact(refinement);
        }
}

bool fc_dpb_has_snr_layers(const fc_dpb *dpb)
{
    return dpb->has_snr_layers;
}

void fc_dpb_take(fc_dpb *dpb, const fc_received_frame *received)
{
    fc_dpb_frame *frame =
        received->ref < received->number ? fc_dpb_claim(dpb, received->number) : NULL;
    if (!frame)
        return;
    if (frame->received.units)
        g_array_unref(frame->received.units);
    frame->received = *received;
    frame->received.units = fc_units_share(received->units);
    pass_sets_on(dpb, index_of(dpb, received->number));
    for (int layer = 0; layer < FC_MAX_SPATIAL_LAYERS; layer++)
        mark_stale(dpb, received->number, layer);
    mark_refinements_stale(dpb, received->number);
    dpb->has_snr_layers |= fc_snr_presence_of(received->units, FC_PART_FGS1) != FC_SNR_ABSENT;
}

static size_t bytes_of(const fc_picture *picture)
{
    return picture ? (size_t)picture->stride[0] * (size_t)picture->height * 3 / 2 : 0;
}

static size_t picture_bytes(const fc_dpb_frame *frame)
{
    size_t bytes = 0;
    for (int i = 0; i < FC_MAX_SPATIAL_LAYERS; i++)
        bytes += bytes_of(frame->layer[i].picture);
    for (int i = 0; i < FC_MAX_FGS_LAYERS; i++)
        bytes += bytes_of(frame->refinement[i].decoded.kept.picture);
    return bytes;
}

/* Frames of which nothing came are counted apart, so that an outage does not push out the pictures
 * that the sender will select as references. */
void fc_dpb_trim(fc_dpb *dpb, int64_t shown_number)
{
    int coded = 0, empty = 0;
    size_t bytes = 0;
    int64_t forgotten = dpb->forgotten;
    for (int i = index_of(dpb, shown_number + 1) - 1; i >= 0; i--) {
        fc_dpb_frame *frame = frame_at(dpb, i);
        bool full = bytes > MOST_PICTURE_BYTES;
        bool keep = frame->received.units ? ++coded <= (full ? LEAST_PAST_FRAMES : MOST_PAST_FRAMES)
                                          : ++empty <= (full ? FC_MOTION_REACH : REF_REACH);
        if (keep && frame->received.number > dpb->forgotten) {
            bytes += picture_bytes(frame);
            continue;
        }
        if (frame->received.units && dpb->forgotten == forgotten) {
            dpb->forgotten = frame->received.number;
            fc_parameter_sets_unref(dpb->forgotten_sets);
            dpb->forgotten_sets = g_steal_pointer(&frame->sets);
        }
        g_ptr_array_remove_index(dpb->frames, (guint)i);
    }
}
