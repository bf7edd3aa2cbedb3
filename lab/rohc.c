#include <string.h>

#include "common/rohc/decompressor.h"
#include "common/rohc/tunnel.h"
#include "common/runtime/cli.h"
#include "lab/commands.h"
#include "lab/rohc/capture.h"
#include "lab/rohc/report.h"

enum { PROBED_FRAMES = 32, BUFFER_BYTES = FC_ROHC_MAX_PACKET_BYTES + FC_ROHC_MAX_GROWTH_BYTES };

/* In the order of the flags' words. */
enum { INTERLEAVED_AUTO, INTERLEAVED_ON, INTERLEAVED_OFF };
enum { DIRECTION_BOTH, DIRECTION_A, DIRECTION_B };

typedef struct {
    char *checksum, *interleaved, *direction;
    gboolean large_cids, json;
} flag_values;

typedef struct {
    bool compressing, optimistic;
    fc_rohc_decompressor_settings channel;
    int interleaved, direction;
    fc_capture_pair *files;
    json_t *report;
    uint8_t packet[BUFFER_BYTES], other[BUFFER_BYTES];
} job;

static bool is_usable(job *j, const fc_pcap_frame *frame)
{
    bool is_ip = frame->ethertype == FC_ETHERTYPE_IPV4 || frame->ethertype == FC_ETHERTYPE_IPV6;
    const char *cause = frame->truncated ? "truncated" : NULL;
    if (frame->ethertype != FC_ETHERTYPE_UNTOLD &&
        !(j->compressing ? is_ip : frame->ethertype == FC_ETHERTYPE_ROHC))
        cause = j->compressing ? "not_ip" : "not_rohc";
    if (cause)
        fc_rohc_report_frame(j->report, "skipped", cause);
    return !cause;
}

static void emit(job *j, fc_pcap_frame frame, uint16_t ethertype, const fc_writer *packet,
                 const fc_rohc_info *info)
{
    frame.ethertype = ethertype;
    frame.data = packet->data;
    frame.size = packet->at;
    fc_capture_pair_write(j->files, &frame);
    fc_rohc_report_packet(j->report, info);
}

/* Leaves out the link layer's padding and FCS. With segmentation offload, the length field may be
 * 0. */
static size_t ip_size(const fc_pcap_frame *frame)
{
    fc_reader in = {.data = frame->data, .size = frame->size};
    uint32_t first = fc_read_u32(&in);
    size_t size = first >> 28 == 4 ? first & 0xffff : 40 + (size_t)fc_read_u16(&in);
    return size >= 20 ? MIN(size, frame->size) : frame->size;
}

/* Plays the far end of a link with no loss and no delay. */
static void answer(job *j, fc_rohc_decompressor *far_end, fc_rohc_decompressor *near_end,
                   int64_t now_us, const fc_writer *sent)
{
    fc_writer out = {.data = j->other, .size = sizeof j->other};
    fc_rohc_info info;
    fc_rohc_decompress(far_end, now_us, sent->data, sent->at, &out, &info);
    uint8_t bytes[FC_ROHC_MAX_FEEDBACK_BYTES];
    fc_writer feedback = {.data = bytes, .size = sizeof bytes};
    if (fc_rohc_take_feedback(far_end, &feedback, 1))
        fc_rohc_decompress(near_end, now_us, bytes, feedback.at, &out, &info);
}

static void compress_all(job *j)
{
    g_autoptr(fc_rohc_compressor) compressor =
        fc_rohc_compressor_new(&(fc_rohc_compressor_settings){.large_cids = j->channel.large_cids});
    fc_rohc_decompressor_settings settings = {j->channel.large_cids, FC_ROHC_CHECK_OFF, compressor};
    g_autoptr(fc_rohc_decompressor) near_end = fc_rohc_decompressor_new(&settings);
    g_autoptr(fc_rohc_decompressor) far_end = fc_rohc_decompressor_new(&settings);
    fc_rohc_compressor_set_optimistic(compressor, j->optimistic);
    fc_rohc_decompressor_set_optimistic(far_end, true);

    for (fc_pcap_frame frame; fc_capture_pair_read(j->files, &frame);) {
        if (!is_usable(j, &frame))
            continue;
        size_t size = ip_size(&frame);
        fc_writer out = {.data = j->packet, .size = sizeof j->packet};
        fc_rohc_info info;
        if (size > FC_ROHC_MAX_PACKET_BYTES ||
            !fc_rohc_compress(compressor, frame.time_us, frame.data, size, &out, &info)) {
            fc_rohc_report_frame(j->report, "skipped", "not_ip");
            continue;
        }
        emit(j, frame, FC_ETHERTYPE_ROHC, &out, &info);
        if (j->optimistic)
            answer(j, far_end, near_end, frame.time_us, &out);
    }
}

static fc_rohc_result decompress_frame(fc_rohc_decompressor *decompressor,
                                       const fc_pcap_frame *frame, fc_writer *out,
                                       fc_rohc_info *info)
{
    return fc_rohc_decompress(decompressor, frame->time_us, frame->data, frame->size, out, info);
}

/* Test tools feed one input to the compressors of both directions, and record them in turn. */
static bool frames_come_in_pairs(job *j, const fc_pcap_frame *frames, size_t count)
{
    g_autoptr(fc_rohc_decompressor) odd = fc_rohc_decompressor_new(&j->channel);
    g_autoptr(fc_rohc_decompressor) even = fc_rohc_decompressor_new(&j->channel);
    size_t pairs = 0;
    for (size_t i = 0; i + 1 < count; i += 2) {
        fc_writer a = {.data = j->packet, .size = sizeof j->packet};
        fc_writer b = {.data = j->other, .size = sizeof j->other};
        fc_rohc_info info;
        decompress_frame(odd, &frames[i], &a, &info);
        decompress_frame(even, &frames[i + 1], &b, &info);
        if (a.at != b.at || memcmp(a.data, b.data, a.at) != 0)
            return false;
        pairs += a.at > 0;
    }
    return pairs > 1;
}

static void decompress_one(job *j, fc_rohc_decompressor *const *ends, const fc_pcap_frame *frame,
                           size_t number)
{
    size_t end = j->interleaved == INTERLEAVED_ON ? number % 2 : frame->reverse;
    if (j->direction == (end ? DIRECTION_A : DIRECTION_B) || !is_usable(j, frame))
        return;
    fc_writer out = {.data = j->packet, .size = sizeof j->packet};
    fc_rohc_info info;
    fc_rohc_result result = decompress_frame(ends[end], frame, &out, &info);
    if (result == FC_ROHC_DELIVERED)
        emit(j, *frame, out.data[0] >> 4 == 4 ? FC_ETHERTYPE_IPV4 : FC_ETHERTYPE_IPV6, &out, &info);
    else
        fc_rohc_report_frame(j->report, result < FC_ROHC_MALFORMED ? "skipped" : "dropped",
                             fc_rohc_result_name(result));
}

static void decompress_all(job *j)
{
    g_autoptr(GPtrArray) copies = g_ptr_array_new_with_free_func(g_free);
    fc_pcap_frame first[PROBED_FRAMES];
    size_t count = 0;
    for (; count < PROBED_FRAMES && fc_capture_pair_read(j->files, &first[count]); count++) {
        void *copy = g_memdup2(first[count].data, first[count].size);
        g_ptr_array_add(copies, copy);
        first[count].data = copy;
    }
    if (j->interleaved == INTERLEAVED_AUTO && frames_come_in_pairs(j, first, count))
        j->interleaved = INTERLEAVED_ON;
    fc_json_set(j->report, "interleaved", json_boolean(j->interleaved == INTERLEAVED_ON));

    g_autoptr(fc_rohc_decompressor) a = fc_rohc_decompressor_new(&j->channel);
    g_autoptr(fc_rohc_decompressor) b = fc_rohc_decompressor_new(&j->channel);
    fc_rohc_decompressor *const ends[] = {a, b};
    for (size_t i = 0; i < count; i++)
        decompress_one(j, ends, &first[i], i);
    for (fc_pcap_frame frame; fc_capture_pair_read(j->files, &frame); count++)
        decompress_one(j, ends, &frame, count);
}

/* Gives the index of the word, which is 0 where the flag is absent. */
static bool choose(const char *flag, const char *word, const char *choices, int *index,
                   GError **error)
{
    g_auto(GStrv) words = g_strsplit(choices, "|", -1);
    for (*index = 0; words[*index]; ++*index) {
        if (!word || g_ascii_strcasecmp(word, words[*index]) == 0)
            return true;
    }
    return fc_fail(error, FC_ERROR_USAGE, "%s is one of %s, not \"%s\"", flag, choices, word);
}

static bool prepare(job *j, const fc_cli *cli, const flag_values *flags, GError **error)
{
    if (g_strv_length(cli->operands) != 3)
        return fc_fail(error, FC_ERROR_USAGE, "expected %s; see --help", cli->program->operands);
    int action;
    int check;
    if (!choose("the action", cli->operands[0], "compress|decompress", &action, error) ||
        !choose("--checksum", flags->checksum, "auto|on|off", &check, error) ||
        !choose("--interleaved", flags->interleaved, "auto|on|off", &j->interleaved, error) ||
        !choose("--direction", flags->direction, "both|a|b", &j->direction, error))
        return false;
    j->compressing = action == 0;
    j->optimistic = cli->config.rohc.mode == FC_ROHC_O;
    j->channel = (fc_rohc_decompressor_settings){.large_cids = flags->large_cids, .check = check};
    if (j->compressing && (flags->checksum || flags->interleaved || flags->direction))
        return fc_fail(error, FC_ERROR_USAGE,
                       "--checksum, --interleaved and --direction are for decompress");
    if (j->compressing && cli->config.rohc.mode == FC_ROHC_OFF)
        return fc_fail(error, FC_ERROR_USAGE, "compress needs rohc.mode to be u or o");
    return true;
}

static bool fail_for_no_packets(const job *j, const char *path, GError **error)
{
    g_autofree char *skipped = json_dumps(json_object_get(j->report, "skipped"), 0);
    g_autofree char *dropped = json_dumps(json_object_get(j->report, "dropped"), 0);
    if (j->compressing)
        return fc_fail(error, FC_ERROR_RUNTIME, "%s has no whole IP packet (skipped %s)", path,
                       skipped);
    return fc_fail(error, FC_ERROR_RUNTIME,
                   "%s has no ROHC packet that decompresses (skipped %s, dropped %s); see "
                   "--large-cids, --checksum and --direction",
                   path, skipped, dropped);
}

static bool run(const fc_cli *cli, const flag_values *flags, GError **error)
{
    g_autofree job *j = g_new0(job, 1);
    g_autoptr(json_t) report = j->report = fc_rohc_report_new();
    if (!prepare(j, cli, flags, error))
        return false;
    j->files = fc_capture_pair_open(cli->operands[1], cli->operands[2], !j->compressing, error);
    if (!j->files)
        return false;
    if (j->compressing)
        compress_all(j);
    else
        decompress_all(j);
    if (!fc_capture_pair_close(j->files, error))
        return false;
    if (fc_json_number(report, "packets") == 0)
        return fail_for_no_packets(j, cli->operands[1], error);

    FILE *to = strcmp(cli->operands[2], "-") == 0 ? stderr : stdout;
    fc_rohc_report_finish(report);
    if (flags->json) {
        json_dumpf(report, to, FC_JSON_FLAGS | JSON_INDENT(2));
        fputc('\n', to);
    } else {
        fc_rohc_report_print(report, to);
    }
    return true;
}

int fc_command_rohc(char **argv)
{
    flag_values values = {0};
    const GOptionEntry flags[] = {
        {"large-cids", 0, 0, G_OPTION_ARG_NONE, &values.large_cids, "The channel has large CIDs",
         NULL},
        {"checksum", 0, 0, G_OPTION_ARG_STRING, &values.checksum,
         "Verify UDP checksums; auto does so for flows that start with a right one", "auto|on|off"},
        {"interleaved", 0, 0, G_OPTION_ARG_STRING, &values.interleaved,
         "Odd frames are direction a and even frames direction b", "auto|on|off"},
        {"direction", 0, 0, G_OPTION_ARG_STRING, &values.direction, "What to decompress",
         "both|a|b"},
        {"json", 0, 0, G_OPTION_ARG_NONE, &values.json, "Report in JSON", NULL},
        G_OPTION_ENTRY_NULL,
    };
    const fc_program program = {
        .name = "fadecast rohc",
        .operands = "compress|decompress IN.pcap OUT.pcap",
        .summary = "Compresses or decompresses the headers in a capture, and reports their sizes. "
                   "It compresses\nas rohc.mode says, and in O-mode with feedback that is never "
                   "late or lost.",
        .flags = flags,
        .reads = "rohc",
    };
    g_auto(fc_cli) cli = {0};
    int status = fc_cli_parse(&cli, &program, argv);
    GError *error = NULL;
    if (status == FC_CLI_CONTINUE)
        status = run(&cli, &values, &error) ? fc_cli_finish_output(&program)
                                            : fc_cli_fail(&program, error);
    g_free(values.checksum);
    g_free(values.interleaved);
    g_free(values.direction);
    return status;
}
