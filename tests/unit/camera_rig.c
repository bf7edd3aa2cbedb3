#include "tests/unit/camera_rig.h"

#include "common/rtp/h264.h"
#include "common/rtp/h264_summary.h"
#include "tests/unit/support.h"

#define PAYLOAD_BYTES 60
#define PACKET_GAP_US 100

typedef struct {
    int64_t due_us;
    size_t size;
    uint8_t data[FC_MAX_DATAGRAM_BYTES];
} datagram;

static void keep_log(void *user, G_GNUC_UNUSED GLogLevelFlags level, const char *text)
{
    g_string_append_printf(((test_camera *)user)->log, "%s\n", text);
}

static void on_gated(void *user, const fc_packet *packet)
{
    ((test_camera *)user)->gated = *packet;
}

static void on_playout(void *user, fc_playout *playout)
{
    g_queue_push_tail(&((test_camera *)user)->playouts, playout);
}

static GPtrArray *make_clip(const fc_format *format, const char *settings)
{
    g_autofree char *all = g_strconcat("threads=1:keyint=30:scenecut=0:qp=24:", settings, NULL);
    return test_x264_clip(format, TEST_CLIP_FRAMES, AV_PIX_FMT_YUV420P, all);
}

test_camera *test_camera_new(const char *x264_settings, const char *sdp_lines)
{
    test_camera *camera = g_new(test_camera, 1);
    *camera = (test_camera){
        .ssrc = 77,
        .sequence = 65000,
        .timestamp = UINT32_MAX - 200000.0,
        .stamped_fps = 30,
        .sent_fps = 30,
        .log = g_string_new(""),
        .clip = make_clip(&(fc_format){.width = 64, .height = 48, .fps_num = 30, .fps_den = 1},
                          x264_settings),
        .now_us = FC_SECOND,
        .frame_us = FC_SECOND,
        .random = fc_random_stream(1, 0)};
    g_autofree char *text =
        g_strconcat("v=0\nm=video 5004 RTP/AVP 96\na=rtpmap:96 H264/90000\n", sdp_lines, NULL);
    g_auto(GStrv) lines = g_strsplit(text, "\n", -1);
    fc_sdp sdp;
    assert_true(fc_sdp_decode(&sdp, lines, NULL));
    fc_config config = test_config("link.phy=none");
    fc_receiver_setup setup = {.config = &config,
                               .sdp = &sdp,
                               .hooks = {.transmit = on_gated,
                                         .playout = on_playout,
                                         .user = camera,
                                         .log = {keep_log, camera}}};
    camera->receiver = fc_receiver_new(&setup, NULL);
    camera->presenter = fc_presenter_new(&setup.hooks.log, NULL);
    return camera;
}

void test_camera_free(test_camera *camera)
{
    if (camera->srtp)
        srtp_dealloc(camera->srtp);
    fc_receiver_free(camera->receiver);
    fc_presenter_free(camera->presenter);
    g_string_free(camera->log, true);
    g_ptr_array_unref(camera->clip);
    g_clear_pointer(&camera->old_clip, g_ptr_array_unref);
    g_queue_clear_full(&camera->network, g_free);
    g_queue_clear_full(&camera->playouts, (GDestroyNotify)fc_playout_free);
    g_free(camera);
}

void test_camera_restart(test_camera *camera, const fc_format *format)
{
    camera->position = 0;
    if (!format)
        return;
    g_clear_pointer(&camera->old_clip, g_ptr_array_unref);
    camera->old_clip = camera->clip;
    camera->clip = make_clip(format, "bframes=0");
}

static int compare_due(const void *a, const void *b, G_GNUC_UNUSED void *user)
{
    return ((const datagram *)a)->due_us > ((const datagram *)b)->due_us ? 1 : -1;
}

static void send_packet(test_camera *camera, fc_rtp *rtp, int64_t time_us)
{
    rtp->ssrc = camera->ssrc;
    rtp->sequence = camera->sequence++;
    rtp->payload_type = FC_RTP_FIRST_TYPE;
    rtp->has_tag = camera->extension;
    rtp->tag = (fc_tag){.part = FC_PART_FGS1, .ref_distance = camera->sequence};
    datagram *sent = g_new(datagram, 1);
    int size = (int)fc_rtp_encode(rtp, sent->data);
    if (!rtp->size) {
        sent->data[0] |= 0x20;
        sent->data[size++] = 1;
    }
    if (camera->srtp)
        assert_int_equal(
            srtp_protect_mki(camera->srtp, sent->data, &size, camera->uses_mki, camera->key_index),
            srtp_err_status_ok);
    if (camera->packets_until_stall == 1)
        camera->stalled_until_us = time_us + (int64_t)(camera->stall_s * FC_SECOND);
    camera->packets_until_stall -= camera->packets_until_stall > 0;
    if (time_us < camera->stalled_until_us)
        time_us = camera->stalled_until_us += PACKET_GAP_US;
    sent->size = (size_t)size;
    sent->due_us =
        time_us + (int64_t)(camera->jitter_ms * FC_MS * fc_random_uniform(&camera->random));
    if (camera->frames_to_lose)
        g_free(sent);
    else
        g_queue_insert_sorted(&camera->network, sent, compare_due, NULL);
}

static void send_frame(test_camera *camera)
{
    const fc_coded_frame *frame = camera->clip->pdata[camera->position];
    double reordered = (double)(frame->number - camera->position) / camera->stamped_fps;
    uint32_t timestamp = (uint32_t)llround(camera->timestamp + reordered * FC_RTP_CLOCK_HZ);
    g_autoptr(GArray) packets = fc_h264_packetize(frame->units, PAYLOAD_BYTES, (fc_tag){0});
    for (guint i = 0; i < packets->len; i++) {
        fc_rtp *rtp = &g_array_index(packets, fc_rtp, i);
        rtp->timestamp = camera->stamps_sets_0 && fc_h264_summarise(rtp).has_sps ? 0 : timestamp;
        if (camera->markers != TEST_MARK_FRAMES)
            rtp->marker = camera->markers == TEST_MARK_EVERYTHING;
        send_packet(camera, rtp, camera->now_us + (int64_t)i * PACKET_GAP_US);
    }
    if (camera->pads)
        send_packet(camera, &(fc_rtp){.timestamp = timestamp}, camera->now_us + 10 * FC_MS);
    camera->frames_to_lose -= camera->frames_to_lose > 0;
    camera->sent_us[frame->number] = camera->now_us;
    camera->position = (camera->position + 1) % TEST_CLIP_FRAMES;
    camera->viewing.sent++;
}

static void send_rival(test_camera *camera)
{
    const fc_coded_frame *key = camera->clip->pdata[0];
    g_autoptr(GArray) packets =
        fc_h264_packetize(key->units, FC_RTP_MAX_PAYLOAD_BYTES, (fc_tag){0});
    for (guint i = 0; i < packets->len; i++) {
        fc_rtp *rtp = &g_array_index(packets, fc_rtp, i);
        rtp->payload_type = FC_RTP_FIRST_TYPE;
        rtp->sequence = camera->rival_sequence++;
        rtp->timestamp = (uint32_t)(camera->now_us * FC_RTP_CLOCK_HZ / FC_SECOND);
        datagram *sent = g_new(datagram, 1);
        sent->due_us = camera->now_us + i;
        sent->size = fc_rtp_encode(rtp, sent->data);
        g_queue_insert_sorted(&camera->network, sent, compare_due, NULL);
    }
}

static void run_camera(test_camera *camera)
{
    if ((double)camera->now_us < camera->frame_us)
        return;
    double frames = 1 + camera->unevenness * (2 * fc_random_uniform(&camera->random) - 1);
    camera->frame_us += frames * FC_SECOND / camera->sent_fps;
    if (camera->has_rival)
        send_rival(camera);
    if (camera->paused)
        return;
    send_frame(camera);
    camera->timestamp += frames * FC_RTP_CLOCK_HZ / camera->stamped_fps;
}

static int64_t identify(const GPtrArray *clip, const fc_picture *picture)
{
    for (guint i = 0; clip && i < clip->len; i++) {
        const fc_coded_frame *frame = clip->pdata[i];
        if (frame->recon->width == picture->width && frame->recon->height == picture->height &&
            !memcmp(frame->recon->plane[0], picture->plane[0], (size_t)picture->width) &&
            fc_picture_mse(frame->recon, picture) == 0)
            return frame->number;
    }
    return -1;
}

static void show(test_camera *camera, fc_playout *playout)
{
    test_viewing *viewing = &camera->viewing;
    fc_frame_record *record = &playout->record;
    g_autoptr(fc_picture) picture = fc_presenter_show(camera->presenter, playout, NULL, true);
    record->shown_us = camera->now_us;
    fc_receiver_on_shown(camera->receiver, record, 0);
    camera->shown_format = playout->format;
    viewing->damaged += record->shown == FC_SHOWN_DAMAGED;
    viewing->whole += record->fate[FC_PART_BASE] == FC_FATE_RECEIVED;
    viewing->lost += record->fate[FC_PART_BASE] == FC_FATE_LOST;
    viewing->repeated += record->shown == FC_SHOWN_REPEATED;
    int64_t number = identify(camera->clip, picture);
    if (record->shown == FC_SHOWN_CLEAN && !camera->old_clip)
        assert_true(number >= 0);
    if (number < 0)
        number = identify(camera->old_clip, picture);
    if (record->shown != FC_SHOWN_CLEAN || number < 0)
        return;
    double lag_ms = (double)(camera->now_us - camera->sent_us[number]) / FC_MS;
    viewing->shown++;
    viewing->least_lag_ms = fmin(viewing->least_lag_ms, lag_ms);
    viewing->most_lag_ms = fmax(viewing->most_lag_ms, lag_ms);
    viewing->most_reported_ms =
        fmax(viewing->most_reported_ms, (double)(record->deadline_us - record->capture_us) / FC_MS);
    if (camera->changed_us)
        viewing->longest_freeze_ms =
            fmax(viewing->longest_freeze_ms, (double)(camera->now_us - camera->changed_us) / FC_MS);
    camera->changed_us = camera->now_us;
}

static void run_receiver(test_camera *camera)
{
    int64_t now_us = camera->now_us;
    for (datagram *next; (next = g_queue_peek_head(&camera->network)) && next->due_us <= now_us;
         g_free(g_queue_pop_head(&camera->network))) {
        camera->gated.size = 0;
        fc_receiver_on_datagram(camera->receiver, now_us, next->data, next->size);
        if (camera->gated.size)
            fc_receiver_on_delivery(camera->receiver, now_us,
                                    &(fc_delivery){.packet = camera->gated, .time_us = now_us});
        camera->wake_us = fc_receiver_advance(camera->receiver, now_us);
    }
    if (now_us >= camera->wake_us)
        camera->wake_us = fc_receiver_advance(camera->receiver, now_us);
    for (fc_playout *next;
         (next = g_queue_peek_head(&camera->playouts)) && next->record.deadline_us <= now_us;
         fc_playout_free(g_queue_pop_head(&camera->playouts)))
        show(camera, next);
}

test_viewing test_camera_run(test_camera *camera, double seconds)
{
    camera->viewing = (test_viewing){.least_lag_ms = INFINITY};
    for (int64_t end_us = camera->now_us + llround(seconds * FC_SECOND); camera->now_us < end_us;
         camera->now_us += FC_MS) {
        run_camera(camera);
        run_receiver(camera);
    }
    return camera->viewing;
}

double test_camera_figure(const test_camera *camera, const char *path)
{
    g_autoptr(json_t) summary = fc_receiver_summary(camera->receiver, NULL);
    return fc_json_number(summary, path);
}
