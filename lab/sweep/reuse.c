#include "lab/sweep/reuse.h"

#include <string.h>

typedef struct {
    fc_encode_order order;
    fc_coded_frame *frame; /* NULL where it was skipped */
} step;

struct fc_reuse {
    fc_clip *clip;
    const fc_config *config;
    json_t *video_options; /* that the steps were coded with */
    GArray *steps;
    guint position;
    fc_coder *coder; /* once this run has left the steps */
    size_t bytes;
    int64_t coded;
};

static void clear_step(void *element)
{
    fc_coded_frame_free(((step *)element)->frame);
}

fc_reuse *fc_reuse_new(fc_clip *clip)
{
    fc_reuse *reuse = g_new0(fc_reuse, 1);
    reuse->clip = clip;
    reuse->steps = g_array_new(false, false, sizeof(step));
    g_array_set_clear_func(reuse->steps, clear_step);
    return reuse;
}

void fc_reuse_free(fc_reuse *reuse)
{
    if (!reuse)
        return;
    fc_coder_free(reuse->coder);
    g_array_unref(reuse->steps);
    json_decref(reuse->video_options);
    g_free(reuse);
}

void fc_reuse_start(fc_reuse *reuse, const fc_config *config)
{
    g_autoptr(json_t) options = fc_config_to_json(config);
    json_t *video = json_object_get(options, "video");
    if (!json_equal(video, reuse->video_options))
        g_array_set_size(reuse->steps, 0);
    json_decref(reuse->video_options);
    reuse->video_options = json_incref(video);
    reuse->config = config;
    reuse->position = 0;
    reuse->bytes = 0;
    g_clear_pointer(&reuse->coder, fc_coder_free);
}

static fc_coded_frame *copy_frames(const fc_coded_frame *frame)
{
    fc_coded_frame *first = NULL;
    for (fc_coded_frame **link = &first; frame; frame = frame->next, link = &(*link)->next) {
        fc_coded_frame *copy = *link = g_memdup2(frame, sizeof *frame);
        copy->recon = frame->recon ? fc_picture_ref(frame->recon) : NULL;
        copy->units = fc_units_share(frame->units);
    }
    return first;
}

/* Bytes are compared so that a new field cannot be forgotten. Padding that differs costs only
 * time. */
static bool same_order(const fc_encode_order *a, const fc_encode_order *b)
{
    return !memcmp((const uint8_t *)a, (const uint8_t *)b, sizeof *a);
}

static bool catch_up(fc_reuse *reuse, GError **error)
{
    g_array_set_size(reuse->steps, reuse->position);
    reuse->coder = fc_coder_new(&reuse->config->video, fc_clip_format(reuse->clip), error);
    for (guint i = 0; reuse->coder && i < reuse->steps->len; i++) {
        const fc_encode_order *order = &g_array_index(reuse->steps, step, i).order;
        g_autoptr(fc_picture) picture = fc_clip_read(reuse->clip, order->number, error);
        fc_coded_frame *frame = NULL;
        if (!picture || !fc_coder_run(reuse->coder, order, picture, &frame, error))
            return false;
        fc_coded_frame_free(frame);
        reuse->coded++;
    }
    return reuse->coder;
}

static bool code_anew(fc_reuse *reuse, const fc_encode_order *order, fc_picture *picture,
                      fc_coded_frame **frame, GError **error)
{
    if ((!reuse->coder && !catch_up(reuse, error)) ||
        !fc_coder_run(reuse->coder, order, picture, frame, error))
        return false;
    reuse->coded++;
    if (reuse->bytes > FC_REUSE_BYTES) {
        g_array_set_size(reuse->steps, 0);
        return true;
    }
    step made = {.frame = copy_frames(*frame)};
    memcpy(&made.order, order, sizeof *order);
    g_array_append_val(reuse->steps, made);
    return true;
}

bool fc_reuse_encode(fc_reuse *reuse, const fc_encode_order *order, fc_picture *picture,
                     fc_coded_frame **frame, GError **error)
{
    const step *known = !reuse->coder && reuse->position < reuse->steps->len
                            ? &g_array_index(reuse->steps, step, reuse->position)
                            : NULL;
    if (known && same_order(&known->order, order))
        *frame = copy_frames(known->frame);
    else if (!code_anew(reuse, order, picture, frame, error))
        return false;
    reuse->position++;
    reuse->bytes += sizeof(step);
    const fc_format *format = fc_clip_format(reuse->clip);
    for (const fc_coded_frame *each = *frame; each; each = each->next) {
        reuse->bytes += (size_t)format->width * format->height * 3 / 2;
        for (int part = 0; part < FC_PART_COUNT; part++)
            reuse->bytes += each->bytes[part];
    }
    return true;
}

int64_t fc_reuse_coded(const fc_reuse *reuse)
{
    return reuse->coded;
}
