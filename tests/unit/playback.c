#include "tests/unit/playback.h"

test_playback *test_playback_new(const fc_format *format, const GPtrArray *frames, int lead)
{
    test_playback *playback = g_new(test_playback, 1);
    *playback = (test_playback){.format = *format,
                                .frames = frames,
                                .arrivals = g_ptr_array_new_with_free_func(g_free),
                                .presenter = fc_presenter_new(&(fc_log){0}, NULL)};
    for (guint i = 0; i < frames->len; i++) {
        const fc_coded_frame *frame = frames->pdata[i];
        int64_t *arrivals = g_new(int64_t, frame->units->len);
        for (guint k = 0; k < frame->units->len; k++)
            arrivals[k] = MAX(frame->number - lead, 0);
        g_ptr_array_add(playback->arrivals, arrivals);
    }
    return playback;
}

void test_playback_free(test_playback *playback)
{
    fc_presenter_free(playback->presenter);
    fc_picture_unref(playback->picture);
    g_ptr_array_unref(playback->arrivals);
    g_free(playback);
}

int64_t *test_arrivals(const test_playback *playback, guint index)
{
    return playback->arrivals->pdata[index];
}

void test_delay_part(test_playback *playback, guint index, fc_part part, int64_t arrival)
{
    const fc_coded_frame *frame = playback->frames->pdata[index];
    for (guint k = 0; k < frame->units->len; k++)
        if (g_array_index(frame->units, fc_unit, k).part == part)
            test_arrivals(playback, index)[k] = arrival;
}

static fc_received_frame received_so_far(const test_playback *playback, guint index)
{
    const fc_coded_frame *frame = playback->frames->pdata[index];
    fc_received_frame received = {.number = frame->number,
                                  .ref = frame->ref,
                                  .later_distance = frame->later_distance,
                                  .has_b_pictures = fc_coded_frame_b_pictures(frame),
                                  .temporal_level = frame->temporal_level,
                                  .sequence = index,
                                  .units = fc_units_new()};
    bool flawed[FC_PART_COUNT] = {0};
    for (guint k = 0; k < frame->units->len; k++) {
        fc_unit nal = g_array_index(frame->units, fc_unit, k);
        bool here = test_arrivals(playback, index)[k] <= playback->number;
        flawed[nal.part] |= !here || nal.damaged;
        received.whole[nal.part] = !flawed[nal.part];
        if (here) {
            g_bytes_ref(nal.bytes);
            g_array_append_val(received.units, nal);
        }
    }
    return received;
}

static void add_to_order(const test_playback *playback, guint index, fc_playout *playout)
{
    const fc_coded_frame *frame = playback->frames->pdata[index];
    bool news = false, due = frame->number == playback->number;
    for (guint k = 0; k < frame->units->len; k++)
        news |= test_arrivals(playback, index)[k] == playback->number;
    if (!news && !due)
        return;
    fc_received_frame received = received_so_far(playback, index);
    if (due) {
        playout->record.temporal_level = received.units->len ? frame->temporal_level : -1;
        playout->record.fate[FC_PART_BASE] = received.whole[FC_PART_BASE] ? FC_FATE_RECEIVED
                                             : received.units->len        ? FC_FATE_PARTIAL
                                                                          : FC_FATE_LOST;
    }
    if (news)
        g_array_append_val(playout->frames, received);
    else
        g_array_unref(received.units);
}

const fc_frame_record *test_show(test_playback *playback, const fc_picture *reference)
{
    fc_playout *playout = fc_playout_new();
    playout->call = playback->call;
    playout->format = playback->format;
    playout->codec = playback->codec;
    playout->third_party = playback->third_party;
    playout->concealment = (int)playback->concealment;
    playout->record = (fc_frame_record){.number = playback->number, .temporal_level = -1};
    for (guint i = 0; i < playback->frames->len; i++)
        add_to_order(playback, i, playout);
    fc_picture_unref(playback->picture);
    playback->picture = fc_presenter_show(playback->presenter, playout, reference, playback->hurry);
    playback->record = playout->record;
    playback->number++;
    fc_playout_free(playout);
    return &playback->record;
}
