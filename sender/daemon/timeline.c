#include "sender/daemon/timeline.h"

#include "common/base/units.h"
#include "sender/daemon/pace.h"

#define FILE_FRAMES 4
#define DOWNLOAD_US FC_SECOND
#define MAX_QUEUE_US (10 * FC_SECOND)
#define MAX_QUEUE_BYTES (256.0 * 1024 * 1024)
#define LONGEST_START_US FC_SECOND
/* A frame keeps its number where it is this late, which comes out of its deadline. */
#define LATE_FRAMES 1.25
#define MOST_LATE_US (42.0 * FC_MS)
/* From the latest arrival to the earliest that costs no frame, in intervals. */
#define JITTER_FRAMES 1.75
#define REPEAT_US (200 * FC_MS)
#define IDLE_NOTICE_US (5 * FC_SECOND)

typedef struct {
    fc_picture *picture;
    int64_t arrival_us;
    GBytes *audio;
} entry;

struct fc_timeline {
    fc_timeline_setup setup;
    fc_pace pace;
    double frame_us, late_us;
    GQueue waiting;
    guint capacity;
    int64_t next_number; /* the least that the next frame can get */
    bool ended;

    entry newest;
    int64_t copies; /* that the source has given of the newest picture */
    bool newest_is_unsent, said_idle, said_blocks;
};

static int64_t frames_in(const fc_timeline *timeline, int64_t time_us)
{
    return llround((double)time_us / timeline->frame_us);
}

fc_timeline *fc_timeline_new(const fc_timeline_setup *setup, int64_t now_us)
{
    fc_timeline *timeline = g_new0(fc_timeline, 1);
    double fps = fc_format_fps(&setup->format);
    double fitting = MAX_QUEUE_BYTES / (1.5 * setup->format.width * setup->format.height);
    timeline->setup = *setup;
    timeline->frame_us = FC_SECOND / fps;
    timeline->late_us = fmin(LATE_FRAMES * timeline->frame_us, MOST_LATE_US);
    timeline->capacity =
        (guint)fmax(fmin(fitting, (double)frames_in(timeline, MAX_QUEUE_US)), FILE_FRAMES);
    fc_pace_init(&timeline->pace, setup->timing, fps, now_us);
    return timeline;
}

static void free_entry(void *item)
{
    g_autofree entry *frame = item;
    fc_picture_unref(frame->picture);
    g_bytes_unref(frame->audio);
}

void fc_timeline_free(fc_timeline *timeline)
{
    g_queue_clear_full(&timeline->waiting, free_entry);
    fc_picture_unref(timeline->newest.picture);
    g_free(timeline);
}

int fc_timeline_room(const fc_timeline *timeline)
{
    /* A live source is always being read, or it would hand us old frames. */
    if (fc_pace_is_live(&timeline->pace))
        return FILE_FRAMES;
    int64_t wanted = timeline->capacity;
    if (timeline->pace.timing == FC_TIMING_FILE)
        wanted = FILE_FRAMES;
    else if (timeline->pace.timing == FC_TIMING_DOWNLOAD)
        wanted = CLAMP(frames_in(timeline, DOWNLOAD_US), FILE_FRAMES, wanted);
    return (int)CLAMP(wanted - timeline->waiting.length, 0, FILE_FRAMES);
}

void fc_timeline_end(fc_timeline *timeline)
{
    timeline->ended = true;
}

bool fc_timeline_is_empty(const fc_timeline *timeline)
{
    return timeline->waiting.length == 0;
}

int64_t fc_timeline_start_us(const fc_timeline *timeline)
{
    return timeline->pace.timing == FC_TIMING_UNKNOWN && !timeline->ended
               ? timeline->pace.start_us + LONGEST_START_US
               : 0;
}

static int64_t due_us(const fc_timeline *timeline, int64_t number)
{
    return timeline->setup.due_us(timeline->setup.user, number);
}

/* The first number, from `least` on, for which a frame that came at this time is not too late. */
static int64_t number_for(const fc_timeline *timeline, int64_t least, int64_t arrival_us)
{
    int64_t least_us = due_us(timeline, least);
    if (least_us == FC_NEVER || timeline->pace.timing == FC_TIMING_FILE)
        return least;
    double excess_us = (double)(arrival_us - least_us) - timeline->late_us;
    return least + (int64_t)fmax(ceil(excess_us / timeline->frame_us), 0);
}

static int64_t first_number(const fc_timeline *timeline)
{
    const entry *first = timeline->waiting.head->data;
    return number_for(timeline, timeline->next_number, first->arrival_us);
}

/* Drops the oldest frames, whose numbers go to those after them. */
static void drop(fc_timeline *timeline, int64_t count)
{
    for (; count > 0 && timeline->waiting.length > 0; count--)
        free_entry(g_queue_pop_head(&timeline->waiting));
}

static void say_timing(const fc_timeline *timeline)
{
    const fc_timeline_setup *setup = &timeline->setup;
    if (fc_pace_is_live(&timeline->pace))
        fc_log_info(&setup->log, "%s is live, so late frames are skipped", setup->name);
    else
        fc_log_info(&setup->log,
                    "%s comes faster than %.4g fps, so it plays as a file; if it is live, set "
                    "input.live=on",
                    setup->name, fc_format_fps(&setup->format));
}

static void say_blocks(fc_timeline *timeline)
{
    if (timeline->said_blocks || !timeline->pace.block_us)
        return;
    timeline->said_blocks = true;
    fc_log_warning(&timeline->setup.log,
                   "%s comes in blocks of %.1f s, which adds as much to the delay; from FFmpeg, "
                   "use -f nut, or give Matroska -cluster_time_limit 0",
                   timeline->setup.name, (double)timeline->pace.block_us / FC_SECOND);
}

static void trim(fc_timeline *timeline, int64_t now_us)
{
    fc_timing before = timeline->pace.timing;
    int64_t last_us = due_us(timeline, first_number(timeline) + timeline->waiting.length - 1);
    int64_t needless_us =
        fc_pace_on_frame(&timeline->pace, now_us, last_us == FC_NEVER ? last_us : last_us - now_us);
    if (timeline->waiting.length >= timeline->capacity)
        fc_pace_on_full(&timeline->pace);
    if (timeline->pace.timing != before)
        say_timing(timeline);
    if (!fc_pace_is_live(&timeline->pace))
        return;
    say_blocks(timeline);
    double needless = ((double)needless_us + timeline->late_us) / timeline->frame_us;
    drop(timeline, (int64_t)ceil(needless - JITTER_FRAMES));
    drop(timeline,
         (int64_t)timeline->waiting.length - (last_us == FC_NEVER ? 1 : timeline->capacity));
}

/* The source fills a gap in its times once it sees the gap's end. Where we have waited through that
 * gap, the copies would only delay what follows. */
static bool is_spent_copy(fc_timeline *timeline, int64_t arrival_us, const fc_picture *picture)
{
    return timeline->pace.timing != FC_TIMING_FILE && picture == timeline->newest.picture &&
           ++timeline->copies < frames_in(timeline, arrival_us - timeline->newest.arrival_us);
}

void fc_timeline_add(fc_timeline *timeline, int64_t arrival_us, fc_picture *picture, GBytes *audio)
{
    if (is_spent_copy(timeline, arrival_us, picture)) {
        fc_pace_on_gap(&timeline->pace);
        fc_picture_unref(picture);
        g_bytes_unref(audio);
        return;
    }
    entry frame = {picture, arrival_us, audio};
    g_queue_push_tail(&timeline->waiting, g_memdup2(&frame, sizeof frame));
    if (timeline->pace.timing == FC_TIMING_FILE)
        return;
    if (timeline->said_idle)
        fc_log_info(&timeline->setup.log, "%s gives pictures again", timeline->setup.name);
    fc_picture_unref(timeline->newest.picture);
    timeline->newest = (entry){fc_picture_ref(picture), arrival_us, NULL};
    timeline->copies = 0;
    timeline->newest_is_unsent = true;
    timeline->said_idle = false;
    trim(timeline, arrival_us);
}

static int64_t repeat_number(const fc_timeline *timeline)
{
    return timeline->next_number +
           (timeline->newest_is_unsent ? 1 : MAX(frames_in(timeline, REPEAT_US) - 1, 1));
}

int64_t fc_timeline_due_us(const fc_timeline *timeline)
{
    if (timeline->waiting.length > 0)
        return due_us(timeline, first_number(timeline));
    return timeline->newest.picture && !timeline->ended ? due_us(timeline, repeat_number(timeline))
                                                        : FC_NEVER;
}

static fc_source_frame repeat(fc_timeline *timeline, int64_t now_us)
{
    if (!timeline->said_idle && now_us - timeline->newest.arrival_us >= IDLE_NOTICE_US) {
        timeline->said_idle = true;
        fc_log_info(&timeline->setup.log, "%s has been idle for %d s; its last picture stays",
                    timeline->setup.name, (int)(IDLE_NOTICE_US / FC_SECOND));
    }
    return (fc_source_frame){number_for(timeline, repeat_number(timeline), now_us),
                             fc_picture_ref(timeline->newest.picture)};
}

fc_source_frame fc_timeline_take(fc_timeline *timeline, int64_t now_us)
{
    fc_source_frame frame;
    if (timeline->waiting.length > 0) {
        frame.number = first_number(timeline);
        g_autofree entry *first = g_queue_pop_head(&timeline->waiting);
        frame.picture = first->picture;
        g_bytes_unref(first->audio);
    } else {
        frame = repeat(timeline, now_us);
    }
    timeline->newest_is_unsent = timeline->waiting.length > 0;
    timeline->next_number = frame.number + 1;
    return frame;
}

GBytes *fc_timeline_take_audio(fc_timeline *timeline, int64_t now_us, int64_t *number)
{
    *number = timeline->next_number - 1;
    for (const GList *link = timeline->waiting.head; link; link = link->next) {
        entry *frame = link->data;
        *number = number_for(timeline, *number + 1, frame->arrival_us);
        if (due_us(timeline, *number) > now_us)
            break;
        if (frame->audio)
            return g_steal_pointer(&frame->audio);
    }
    return NULL;
}

int fc_timeline_drop_stale(fc_timeline *timeline, int64_t now_us, int64_t wait_us)
{
    int dropped = 0;
    for (; timeline->waiting.length >= 2 && fc_timeline_due_us(timeline) < now_us - wait_us &&
           due_us(timeline, first_number(timeline) + 1) <= now_us;
         dropped++)
        fc_picture_unref(fc_timeline_take(timeline, now_us).picture);
    return dropped;
}
