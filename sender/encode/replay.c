/* The coder that sends a recording again. It holds a few indexes and one frame at a time. */
#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include "common/video/h264.h"
#include "common/video/reorder.h"
#include "sender/encode/coder.h"
#include "sender/encode/kind.h"
#include "sender/encode/recording.h"
#include "sender/encode/sdde.h"
#include "sender/encode/thin.h"

#define AHEAD 32   /* frames over which the rate is shared out */
#define HISTORY 64 /* frames of which it remembers what it sent */
#define MAX_WAIT_FOR_KEY_S 4

typedef struct {
    fc_coder coder;
    char *path;
    FILE *file;
    int64_t first;  /* the number that the file gives its frame 0 */
    int64_t length; /* in source frames */
    int64_t end;    /* of the last whole frame in the file */
    int top_level;  /* the highest in the file */
    uint32_t profile_level_id;
    bool keys_are_near; /* so that a broken chain of frames is better left out than sent */

    fc_recorded ahead[AHEAD]; /* the next frames, with the call's numbers */
    int64_t due;              /* the first one's number, or its anchor's for a B picture */
    int64_t next_offset, lap_start;
    struct {
        int64_t number;
        int layers;
    } sent[HISTORY];
    int64_t sent_count;
    fc_thinner thinner;
    fc_sdde *sdde;
} replay_coder;

static bool fail_at(const replay_coder *replay, fc_recording_status status, int64_t offset,
                    GError **error)
{
    if (status == FC_RECORDING_NEWER)
        return fc_fail(error, FC_ERROR_RUNTIME,
                       "%s: this version of Fadecast cannot read the recording's format",
                       replay->path);
    if (offset == 0 && status == FC_RECORDING_CUT)
        return fc_fail(error, FC_ERROR_RUNTIME, "%s: the recording is truncated in its first frame",
                       replay->path);
    if (offset == 0 && status != FC_RECORDING_DAMAGED)
        return fc_fail(error, FC_ERROR_RUNTIME,
                       "%s is not a recording made by fadecast-sender --bitstream", replay->path);
    return fc_fail(error, FC_ERROR_RUNTIME, "%s: the recording is damaged at byte %" PRId64,
                   replay->path, offset);
}

/* The last anchor, and its B pictures so far. Numbers count from the file's first. */
typedef struct {
    int64_t ref, number;
    unsigned b_pictures;
} group;

/* False where the frame is no new B picture of the group. */
static bool join_group(group *last, const fc_coded_frame *frame, int64_t first)
{
    if (last->number - last->ref > FC_B_GROUP_FRAMES || frame->ref - first < last->ref ||
        frame->number + frame->later_distance > last->number)
        return false;
    unsigned before = last->b_pictures;
    last->b_pictures |= 1U << (last->number - frame->number);
    return last->b_pictures != before;
}

/* Walks the indexes to check them, and to find the format and the length. */
static bool survey(replay_coder *replay, fc_format *format, GError **error)
{
    int64_t last_key = 0;
    int64_t longest_wait = 0;
    group last = {0};
    fc_recorded recorded;
    fc_recording_status status;
    while ((status = fc_recording_index(replay->file, replay->end, &recorded)) ==
           FC_RECORDING_FRAME) {
        if (replay->end == 0) {
            *format = recorded.format;
            /* A later piece of a recording goes on with the numbers of the one before. */
            if ((double)recorded.frame.number >= fc_format_fps(format))
                replay->first = recorded.frame.number;
        }
        recorded.frame.number -= replay->first;
        if (recorded.frame.later_distance && !join_group(&last, &recorded.frame, replay->first))
            return fail_at(replay, FC_RECORDING_DAMAGED, replay->end, error);
        if ((!recorded.frame.later_distance && recorded.frame.number < replay->length) ||
            memcmp(format, &recorded.format, sizeof *format) != 0)
            return fc_fail(error, FC_ERROR_RUNTIME, "%s: another recording begins at byte %" PRId64,
                           replay->path, replay->end);
        longest_wait = MAX(longest_wait, recorded.frame.number - last_key);
        last_key = recorded.frame.ref < 0 ? recorded.frame.number : last_key;
        replay->top_level = MAX(replay->top_level, recorded.frame.temporal_level);
        replay->coder.b_pictures |= recorded.frame.later_distance > 0;
        replay->coder.replays_quality_layers |= recorded.frame.bytes[FC_PART_FGS1] > 0;
        if (!recorded.frame.later_distance) {
            int64_t ref =
                recorded.frame.ref < 0 ? recorded.frame.number : recorded.frame.ref - replay->first;
            last = (group){.ref = ref, .number = recorded.frame.number};
            replay->length = recorded.frame.number + 1;
        }
        replay->end = recorded.end;
    }
    if (replay->end == 0 || (status != FC_RECORDING_END && status != FC_RECORDING_CUT))
        return fail_at(replay, status, replay->end, error);
    if (status == FC_RECORDING_CUT)
        replay->coder.warning = g_strdup_printf(
            "%s is truncated: sending its first %" PRId64 " frames", replay->path, replay->length);
    replay->keys_are_near = (double)longest_wait <= MAX_WAIT_FOR_KEY_S * fc_format_fps(format);
    return true;
}

/* Moves the frames ahead on by one. */
static bool advance(replay_coder *replay, GError **error)
{
    if (replay->next_offset >= replay->end) {
        replay->next_offset = 0;
        replay->lap_start += replay->length;
    }
    fc_recorded next;
    if (fc_recording_index(replay->file, replay->next_offset, &next) != FC_RECORDING_FRAME)
        return fail_at(replay, FC_RECORDING_DAMAGED, replay->next_offset, error);
    replay->next_offset = next.end;
    next.frame.number += replay->lap_start - replay->first;
    next.frame.ref += next.frame.ref < 0 ? 0 : replay->lap_start - replay->first;
    memmove(replay->ahead, replay->ahead + 1, sizeof next * (AHEAD - 1));
    replay->ahead[AHEAD - 1] = next;
    replay->due = MAX(replay->due, replay->ahead[0].frame.number);
    return true;
}

static int sent_layers(const replay_coder *replay, int64_t number)
{
    for (int i = 0; i < HISTORY; i++)
        if (replay->sent[i].layers > 0 && replay->sent[i].number == number)
            return replay->sent[i].layers;
    return 0;
}

/* The spatial layers of the frame whose reference frames were sent. */
static int usable_layers(const replay_coder *replay, const fc_coded_frame *frame)
{
    int layers = fc_spatial_layers_of(frame);
    if (frame->ref < 0)
        return layers;
    if (frame->later_distance && !sent_layers(replay, frame->number + frame->later_distance))
        return 0;
    if (sent_layers(replay, frame->ref))
        return MIN(layers, sent_layers(replay, frame->ref));
    /* With no key picture in sight, drift is better than a still picture. */
    return frame->temporal_level == 0 && !replay->keys_are_near ? layers : 0;
}

static fc_thinning decide(replay_coder *replay, const fc_encode_order *order)
{
    const fc_coded_frame *ahead[AHEAD];
    for (int i = 0; i < AHEAD; i++)
        ahead[i] = &replay->ahead[i].frame;
    fc_thinning thinning =
        fc_thinner_decide(&replay->thinner, order, ahead, AHEAD, usable_layers(replay, ahead[0]));
    if (thinning.starved && replay->keys_are_near)
        thinning.spatial_layers = 0;
    return thinning;
}

/* The controller plans with its own number of temporal layers, which need not be the recording's.
 * What carries over is how many it drops. */
static fc_encode_order fit_levels(const replay_coder *replay, const fc_encode_order *order)
{
    fc_encode_order fitted = *order;
    int dropped = MAX(order->temporal_layers - 1 - order->top_level, 0);
    fitted.top_level = MAX(replay->top_level - dropped, 0);
    return fitted;
}

/* Sets `frame` to what is sent of the first frame ahead, if anything. */
static bool send_next(replay_coder *replay, const fc_encode_order *order, fc_coded_frame **frame,
                      GError **error)
{
    const fc_recorded *next = &replay->ahead[0];
    if (next->frame.temporal_level > order->top_level)
        return true;

    fc_thinning thinning = decide(replay, order);
    size_t bytes = 0;
    if (thinning.spatial_layers > 0) {
        fc_coded_frame *sent = fc_recording_frame(replay->file, next);
        if (!sent)
            return fail_at(replay, FC_RECORDING_DAMAGED, next->start, error);
        fc_thinner_review(&replay->thinner, sent, &thinning);
        fc_thinning_apply(&thinning, sent);
        sent->expected_mse =
            fc_sdde_add(replay->sdde, &(fc_sdde_frame){.coded = sent}, order->loss);
        for (int part = 0; part < FC_PART_COUNT; part++)
            bytes += sent->bytes[part];
        replay->sent[replay->sent_count % HISTORY].number = sent->number;
        replay->sent[replay->sent_count++ % HISTORY].layers = thinning.spatial_layers;
        *frame = sent;
    }
    fc_thinner_spend(&replay->thinner, order, AHEAD, bytes);
    return true;
}

static bool run_replay(fc_coder *coder, const fc_encode_order *given,
                       G_GNUC_UNUSED fc_picture *picture, fc_coded_frame **frame, GError **error)
{
    replay_coder *replay = (replay_coder *)coder;
    const fc_encode_order order = fit_levels(replay, given);
    fc_sdde_note(replay->sdde, &order);
    while (replay->due < order.number)
        if (!advance(replay, error))
            return false;
    if (order.skip || order.flush || replay->due > order.number)
        return true;
    bool sound = send_next(replay, &order, frame, error);
    for (fc_coded_frame **last = frame; sound && replay->ahead[1].frame.later_distance;) {
        last = *last ? &(*last)->next : last;
        sound = advance(replay, error) && send_next(replay, &order, last, error);
    }
    if (!sound)
        g_clear_pointer(frame, fc_coded_frame_free);
    return sound;
}

static uint32_t profile_level_id(const fc_coder *coder, G_GNUC_UNUSED const fc_encode_order *order)
{
    return ((const replay_coder *)coder)->profile_level_id;
}

static void free_replay(fc_coder *coder)
{
    replay_coder *replay = (replay_coder *)coder;
    if (replay->file)
        fclose(replay->file);
    fc_sdde_free(replay->sdde);
    g_free(replay->path);
    g_free(replay);
}

/* The index has the size and the rate, and the first frame's SPS the rest. */
static void read_description(replay_coder *replay, fc_format *format)
{
    fc_coded_frame *first = fc_recording_frame(replay->file, &replay->ahead[0]);
    fc_sps sps;
    if (first && fc_nals_find_sps(first->units, &sps)) {
        const fc_format coded = fc_sps_format(&sps);
        replay->profile_level_id = sps.profile_level_id;
        format->colour = coded.colour;
        format->sar_num = coded.sar_num;
        format->sar_den = coded.sar_den;
    }
    fc_coded_frame_free(first);
}

static bool open_replay(replay_coder *replay, fc_format *format, GError **error)
{
    if (g_file_test(replay->path, G_FILE_TEST_EXISTS) &&
        !g_file_test(replay->path, G_FILE_TEST_IS_REGULAR))
        return fc_fail(error, FC_ERROR_RUNTIME, "%s: a recording must be a regular file",
                       replay->path);
    replay->file = fopen(replay->path, "rbe");
    if (!replay->file)
        return fc_fail(error, FC_ERROR_RUNTIME, "%s: %s", replay->path, g_strerror(errno));
    if (!survey(replay, format, error))
        return false;
    for (int i = 0; i < AHEAD; i++)
        if (!advance(replay, error))
            return false;
    read_description(replay, format);
    return true;
}

fc_coder *fc_coder_new_replay(const char *path, fc_format *format, int64_t *frames, GError **error)
{
    replay_coder *replay = g_new0(replay_coder, 1);
    replay->coder =
        (fc_coder){.run = run_replay, .profile_level_id = profile_level_id, .free = free_replay};
    replay->path = g_strdup(path);
    replay->sdde = fc_sdde_new(0);
    if (!open_replay(replay, format, error)) {
        fc_coder_free(&replay->coder);
        return NULL;
    }
    *frames = replay->length;
    return &replay->coder;
}
