/* Concealment and the reduced-reference PSNR under packet loss, with no feedback.
 * Usage: bench_conceal [--seeds N] [--frames N] [--case NAME] [--only-auto] CLIP... */
#include <stdio.h>

#include "common/base/histogram.h"
#include "common/base/random.h"
#include "common/base/units.h"
#include "common/video/nal.h"
#include "tests/bench/clip.h"
#include "tests/unit/coding.h"
#include "tests/unit/playback.h"

#include <libavcodec/avcodec.h>

typedef struct {
    const char *name;
    double loss, burst; /* mean length in packets; 1 for independent losses */
    int levels, gop_frames, payload_bytes;
    int lead;           /* frames between a packet's arrival and its deadline */
    int repair;         /* frames after which a lost packet comes after all; 0 for never */
    bool bit_errors;    /* a hit slice arrives with one bit flipped */
    int skipped;        /* frames after each coded one */
    int spatial_layers; /* 0 uses x264 */
} loss_case;

static const loss_case cases[] = {
    {"clean", 0, 1, 3, 32, 1200, 4, 0, false, 0, 0},
    {"random", 0.05, 1, 3, 32, 1200, 4, 0, false, 0, 0},
    {"random-ippp", 0.05, 1, 1, 32, 1200, 4, 0, false, 0, 0},
    {"random-tight", 0.05, 1, 3, 32, 1200, 0, 0, false, 0, 0},
    {"random-small", 0.05, 1, 3, 32, 200, 4, 0, false, 0, 0},
    {"bit-errors", 0.05, 1, 3, 32, 200, 4, 0, true, 0, 0},
    {"half-rate", 0.05, 1, 3, 32, 1200, 4, 0, false, 1, 0},
    {"spatial", 0.05, 1, 3, 32, 1200, 4, 0, false, 0, 2},
    {"bursts", 0.1, 4, 3, 32, 1200, 4, 0, false, 0, 0},
    {"bursts-healed", 0.1, 4, 3, 0, 1200, 3, 5, false, 0, 0},
    {"bursts-healed-ippp", 0.1, 4, 1, 0, 1200, 3, 5, false, 0, 0},
};

enum { FFMPEG = FC_CONCEAL_MOTION + 1, METHODS };

typedef struct {
    double mean_db[METHODS], f90_db[METHODS];
    int runs;
    int seconds, close_seconds; /* of auto's estimate, within 0.5 dB */
    int close_unrevised;
    double bias_db, cpu_ms, reduced_ref_kbps;
} tally;

static int seeds = 5, most_frames = 300;
static gboolean only_auto;

static GPtrArray *encode(const bench_clip *video, const fc_config *config, const loss_case *kind)
{
    fc_config chosen = *config;
    if (kind->spatial_layers) {
        fc_config_set(&chosen, "video.encoder", "openh264", NULL);
        chosen.video.spatial_layers = kind->spatial_layers;
    }
    fc_coder *coder = fc_coder_new(&chosen.video, &video->format, NULL);
    GPtrArray *frames = test_frames_new();
    fc_encode_order order = {.gop_frames = kind->gop_frames,
                             .temporal_layers = kind->levels,
                             .top_level = FC_MAX_TEMPORAL_LAYERS - 1,
                             .spatial_layers = FC_MAX_SPATIAL_LAYERS,
                             .scale_percent = 100,
                             .held = -1,
                             .qp = 26,
                             .payload_bytes = kind->payload_bytes};
    for (; order.number < video->pictures->len; order.number++) {
        fc_coded_frame *frame;
        order.skip = order.number % (kind->skipped + 1);
        if (fc_coder_run(coder, &order, video->pictures->pdata[order.number], &frame, NULL) &&
            frame)
            g_ptr_array_add(frames, frame);
    }
    fc_coder_free(coder);
    return frames;
}

static void flip_a_bit(fc_unit *nal, fc_random *random)
{
    size_t size;
    uint8_t *data = g_bytes_unref_to_data(nal->bytes, &size);
    data[1 + fc_random_below(random, (uint32_t)size - 1)] ^= 1 << fc_random_below(random, 8);
    *nal = (fc_unit){g_bytes_new_take(data, size), nal->part, true};
}

static GPtrArray *copy_frames(const GPtrArray *frames)
{
    GPtrArray *copies = test_frames_new();
    for (guint i = 0; i < frames->len; i++) {
        fc_coded_frame *copy = g_memdup2(frames->pdata[i], sizeof *copy);
        copy->recon = NULL;
        copy->units = fc_units_share(copy->units);
        g_ptr_array_add(copies, copy);
    }
    return copies;
}

/* Each slice is a packet, with the small units before it; the last also has those after it. The
 * first frame always arrives. */
static void lose_packets(test_playback *playback, const loss_case *kind, int seed)
{
    fc_random random = fc_random_stream((uint64_t)seed, 0),
              flips = fc_random_stream((uint64_t)seed, 1);
    double stay = kind->burst > 1 ? 1 - 1 / kind->burst : kind->loss;
    double enter = kind->loss * (1 - stay) / (1 - kind->loss);
    bool lost = false;
    for (guint i = 1; i < playback->frames->len; i++) {
        const fc_coded_frame *frame = playback->frames->pdata[i];
        int64_t *arrivals = test_arrivals(playback, i);
        int64_t again = kind->repair ? arrivals[0] + kind->repair : TEST_NEVER;
        for (guint k = 0, first = 0; k < frame->units->len; k++) {
            fc_unit *nal = &g_array_index(frame->units, fc_unit, k);
            bool slice = fc_nal_is_slice(g_bytes_get_data(nal->bytes, NULL));
            if (slice)
                lost = fc_random_uniform(&random) < (lost ? stay : enter);
            if (slice && lost && kind->bit_errors)
                flip_a_bit(nal, &flips);
            for (; first <= k && (slice || k + 1 == frame->units->len); first++)
                if (lost && !kind->bit_errors)
                    arrivals[first] = again;
        }
    }
}

static void run_presenter(test_playback *playback, const bench_clip *video, fc_histogram *psnr,
                          tally *sum)
{
    int second = (int)lround(fc_format_fps(&video->format));
    double error_db = 0, revision_db = 0, start_ms = bench_cpu_ms();
    for (int i = 0; i < (int)video->pictures->len; i++) {
        const fc_frame_record *record = test_show(playback, video->pictures->pdata[i]);
        fc_histogram_add(psnr, record->psnr_db);
        error_db += (record->psnr_estimate_db - record->psnr_db) / second;
        revision_db += record->psnr_revision_db / second;
        if ((i + 1) % second == 0 && playback->concealment == FC_CONCEAL_AUTO) {
            sum->seconds++;
            sum->close_unrevised += fabs(error_db) <= 0.5;
            sum->close_seconds += fabs(error_db + revision_db) <= 0.5;
            sum->bias_db += error_db + revision_db;
            error_db = revision_db = 0;
        }
    }
    if (playback->concealment == FC_CONCEAL_AUTO)
        sum->cpu_ms += (bench_cpu_ms() - start_ms) / video->pictures->len;
}

static void send_on_time(AVCodecContext *decoder, const test_playback *playback, guint index)
{
    const fc_coded_frame *frame = playback->frames->pdata[index];
    g_autoptr(GArray) units = g_array_new(false, false, sizeof(fc_unit));
    for (guint k = 0; k < frame->units->len; k++)
        if (test_arrivals(playback, index)[k] <= frame->number)
            g_array_append_vals(units, &g_array_index(frame->units, fc_unit, k), 1);
    g_autoptr(GByteArray) stream = g_byte_array_new();
    fc_nals_to_annex_b(stream, units);
    AVPacket *packet = av_packet_alloc();
    if (stream->len && av_new_packet(packet, (int)stream->len) == 0) {
        memcpy(packet->data, stream->data, stream->len);
        avcodec_send_packet(decoder, packet);
    }
    av_packet_free(&packet);
}

/* libavcodec with its default concealment, told to give every picture at once. The last picture
 * repeats where it gives none. */
static void run_ffmpeg(const test_playback *playback, const bench_clip *video, fc_histogram *psnr)
{
    AVCodecContext *decoder = avcodec_alloc_context3(avcodec_find_decoder(AV_CODEC_ID_H264));
    decoder->flags |= AV_CODEC_FLAG_OUTPUT_CORRUPT | AV_CODEC_FLAG_LOW_DELAY;
    decoder->flags2 |= AV_CODEC_FLAG2_SHOW_ALL;
    avcodec_open2(decoder, NULL, NULL);
    AVFrame *frame = av_frame_alloc();
    g_autoptr(fc_picture) shown = fc_picture_new(video->format.width, video->format.height);
    for (guint number = 0, index = 0; number < video->pictures->len; number++) {
        if (index < playback->frames->len &&
            ((fc_coded_frame *)playback->frames->pdata[index])->number == number)
            send_on_time(decoder, playback, index++);
        while (avcodec_receive_frame(decoder, frame) == 0)
            for (int y = 0; y < shown->height; y++)
                memcpy(shown->plane[0] + y * shown->stride[0],
                       frame->data[0] + y * frame->linesize[0], (size_t)shown->width);
        fc_histogram_add(psnr, fc_psnr_db(fc_picture_mse(shown, video->pictures->pdata[number])));
    }
    av_frame_free(&frame);
    avcodec_free_context(&decoder);
}

static double reduced_ref_kbps(const GPtrArray *frames, const bench_clip *video)
{
    size_t bytes = 0;
    for (guint i = 0; i < frames->len; i++) {
        const GArray *units = ((fc_coded_frame *)frames->pdata[i])->units;
        for (guint k = 0; k < units->len; k++) {
            size_t size;
            const uint8_t *data = g_bytes_get_data(g_array_index(units, fc_unit, k).bytes, &size);
            bytes += fc_nal_type_of(data) == FC_NAL_REDUCED_REF ? size + 2 : 0;
        }
    }
    return (double)bytes * 8e-3 * fc_format_fps(&video->format) / video->pictures->len;
}

static void run_case(const bench_clip *video, const GPtrArray *frames, const loss_case *kind,
                     int seed, tally *sum)
{
    for (int method = 0; method < (only_auto ? 1 : METHODS); method++) {
        g_autoptr(GPtrArray) sent = copy_frames(frames);
        g_autoptr(test_playback) playback = test_playback_new(&video->format, sent, kind->lead);
        lose_packets(playback, kind, seed);
        playback->concealment = (fc_concealment)method;
        fc_histogram *psnr = fc_histogram_new(0, FC_MAX_PSNR_DB, 0.01);
        if (method != FFMPEG)
            run_presenter(playback, video, psnr, sum);
        else if (!kind->spatial_layers)
            run_ffmpeg(playback, video, psnr);
        sum->mean_db[method] += fc_histogram_mean(psnr);
        sum->f90_db[method] += fc_histogram_reached_by(psnr, 0.9);
        fc_histogram_free(psnr);
    }
    sum->reduced_ref_kbps = fmax(sum->reduced_ref_kbps, reduced_ref_kbps(frames, video));
    sum->runs++;
}

static void print_row(const char *name, const tally *sum)
{
    printf("%-19s", name);
    for (int method = 0; method < (only_auto ? 1 : METHODS); method++)
        printf(" %5.2f/%5.2f", sum->mean_db[method] / sum->runs, sum->f90_db[method] / sum->runs);
    printf(" %6.1f%% %8.1f%% %+5.2f %5.2f %6.2f\n", 100.0 * sum->close_seconds / sum->seconds,
           100.0 * sum->close_unrevised / sum->seconds, sum->bias_db / sum->seconds,
           sum->reduced_ref_kbps, sum->cpu_ms / sum->runs);
}

int main(int argc, char **argv)
{
    g_autofree char *pattern = NULL;
    const GOptionEntry entries[] = {
        {"seeds", 0, 0, G_OPTION_ARG_INT, &seeds, "Loss patterns for each clip", "N"},
        {"frames", 0, 0, G_OPTION_ARG_INT, &most_frames, "Most frames of each clip", "N"},
        {"case", 0, 0, G_OPTION_ARG_STRING, &pattern, "Only the cases that match", "REGEX"},
        {"only-auto", 0, 0, G_OPTION_ARG_NONE, &only_auto, "Only the default mode", NULL},
        {0}};
    bench_parse_options(entries, &argc, &argv);
    fc_config config;
    fc_config_init(&config);
    tally sums[G_N_ELEMENTS(cases)] = {0};
    for (int i = 1; i < argc; i++) {
        g_auto(bench_clip) video = bench_clip_read(argv[i], most_frames, FC_MAX_FPS);
        av_log_set_level(AV_LOG_QUIET);
        for (size_t k = 0; k < G_N_ELEMENTS(cases); k++) {
            if (pattern && !g_regex_match_simple(pattern, cases[k].name, 0, 0))
                continue;
            g_autoptr(GPtrArray) frames = encode(&video, &config, &cases[k]);
            for (int seed = 0; seed < seeds; seed++)
                run_case(&video, frames, &cases[k], 1000 * i + seed, &sums[k]);
        }
    }
    printf("%-19s %-11s%s  close unrevised  bias  kb/s ms/frame\n", "mean/f90 dB", "auto",
           only_auto ? "" : " freeze      nearest     motion      ffmpeg     ");
    for (size_t k = 0; k < G_N_ELEMENTS(cases); k++)
        if (sums[k].runs)
            print_row(cases[k].name, &sums[k]);
    return 0;
}
