/* fadecast simulate: one call on a virtual clock, with the daemons' inputs and results. */
#include "common/output/sinks.h"
#include "common/program/host.h"
#include "common/program/logger.h"
#include "common/runtime/service.h"
#include "lab/commands.h"
#include "lab/simulate/audience.h"
#include "lab/simulate/audience_summary.h"
#include "lab/simulate/own_files.h"
#include "lab/simulate/simulator.h"
#include "receiver/core/summary_line.h"
#include "receiver/daemon/frames_log.h"
#include "receiver/web/scenes.h"
#include "sender/daemon/check.h"
#include "sender/daemon/input.h"

/* The length of a run on the test pattern, unless input.frames sets one. */
#define PATTERN_FRAMES 300

/* Where one receiver's pictures and records go. */
typedef struct {
    struct run *run;
    fc_results *files[2]; /* its own, and for the first receiver the shared ones */
} viewer;

typedef struct run {
    char *input_name, *reference_name, *scene_name;
    gboolean loop, quiet;
    fc_result_paths paths, own_paths;

    fc_logger *logger;
    fc_log log;
    fc_input input;
    fc_source *reference; /* the video that a recording was made from */
    fc_results *results;
    GPtrArray *own_results; /* of each receiver */
    viewer *viewers;        /* likewise */
    bool warned_of_reference;
} run;

static void clear_run(run *self)
{
    g_free(self->input_name);
    g_free(self->reference_name);
    g_free(self->scene_name);
    fc_result_paths_clear(&self->paths);
    fc_result_paths_clear(&self->own_paths);
    g_free(self->viewers);
}
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(run, clear_run)

static fc_picture *read_frame(void *user, int64_t number, GError **error)
{
    const run *self = user;
    if (self->input.source)
        return fc_source_read(self->input.source, error);
    if (number >= self->input.recorded_frames)
        return NULL;
    fc_picture *picture = fc_source_read(self->reference, error);
    if (!picture && error && !*error)
        g_set_error(error, FC_ERROR, FC_ERROR_RUNTIME,
                    "the reference %s is shorter than the recording: it ends at frame "
                    "%" G_GINT64_FORMAT,
                    fc_source_name(self->reference), number);
    return picture;
}

static GBytes *read_audio(void *user, int64_t number)
{
    const run *self = user;
    return fc_input_read_audio(&self->input, number);
}

static void on_audio(void *user, GBytes *audio, int64_t lead_us)
{
    const viewer *seer = user;
    for (size_t i = 0; i < G_N_ELEMENTS(seer->files) && seer->files[i]; i++)
        fc_results_add_audio(seer->files[i], audio, lead_us);
}

static bool encode(void *user, const fc_encode_order *order, fc_picture *picture,
                   fc_coded_frame **frame, GError **error)
{
    const run *self = user;
    return fc_input_encode(&self->input, order, picture, self->results, frame, error);
}

static bool on_shown(void *user, const fc_frame_record *record, fc_picture *shown,
                     G_GNUC_UNUSED fc_picture *source, GError **error)
{
    const viewer *seer = user;
    run *self = seer->run;
    if (self->reference && record->wrong_reference && !self->warned_of_reference) {
        fc_log_warning(&self->log, "the reference %s is a different video from the recorded one",
                       fc_source_name(self->reference));
        self->warned_of_reference = true;
    }
    for (size_t i = 0; i < G_N_ELEMENTS(seer->files) && seer->files[i]; i++) {
        fc_results_write_picture(seer->files[i], &self->input.format, shown);
        fc_frames_log_add(seer->files[i], record);
        if (!fc_results_check(seer->files[i], error))
            return false;
    }
    return true;
}

static void *viewer_of(void *user, int receiver)
{
    return &((run *)user)->viewers[receiver];
}

static void on_decision(void *user, const json_t *record)
{
    const run *self = user;
    fc_results_write_json_line(self->results, FC_RESULT_DECISIONS, record);
}

static void on_status(void *user, const json_t *status)
{
    const run *self = user;
    g_autofree char *line = fc_receiver_status_line(status);
    fc_logger_status(self->logger, line);
}

static void on_capture(void *user, int64_t time_us, const uint8_t *record, size_t size)
{
    const viewer *seer = user;
    for (size_t i = 0; i < G_N_ELEMENTS(seer->files); i++)
        fc_results_write_capture(seer->files[i], time_us, record, size);
}

static bool open_reference(run *self, const fc_config *config, GError **error)
{
    if (!self->reference_name)
        return fc_fail(error, FC_ERROR_USAGE,
                       "%s is a recording; name the video that it was made from with --reference",
                       self->input_name);
    self->reference = fc_source_open(self->reference_name, config, self->loop, &self->log, error);
    if (!self->reference)
        return false;
    const fc_format *own = fc_source_format(self->reference);
    const fc_format *recorded = &self->input.format;
    if (own->width != recorded->width || own->height != recorded->height)
        return fc_fail(
            error, FC_ERROR_RUNTIME,
            "the reference %s is a different video: it is %dx%d and the recording is %dx%d",
            fc_source_name(self->reference), own->width, own->height, recorded->width,
            recorded->height);
    return true;
}

static bool open_inputs(run *self, fc_config *config, GError **error)
{
    if (!config->input.frames && g_strcmp0(self->input_name, FC_TEST_PATTERN) == 0)
        config->input.frames = PATTERN_FRAMES;
    if (!fc_input_open(&self->input, self->input_name, config, self->loop, &self->log, error))
        return false;
    fc_source *source = self->input.source;
    if (!config->input.frames && (self->loop || (source && fc_source_is_live(source))))
        return fc_fail(error, FC_ERROR_USAGE, "%s has no end; give one with --set input.frames=N",
                       self->loop ? "--loop" : "a live source");
    if (source && self->reference_name)
        return fc_fail(error, FC_ERROR_USAGE,
                       "--reference goes only with a recording; %s is its own reference",
                       fc_source_name(source));
    return source || open_reference(self, config, error);
}

static void warn_of_shared_files(const run *self, const GArray *listed)
{
    char *const *path = self->paths.path;
    if (listed->len > 1 &&
        (path[FC_RESULT_VIDEO] || path[FC_RESULT_FRAMES] || path[FC_RESULT_PCAP]))
        fc_log_warning(&self->log,
                       "--output, --frames-log and --pcap follow %s alone; a name with %s gives "
                       "each receiver a file",
                       g_array_index(listed, fc_listed_receiver, 0).name, FC_RECEIVER_FIELD);
}

static bool open_results(run *self, const fc_cli *cli, GError **error)
{
    fc_results_setup wanted = {.paths = &self->paths,
                               .cli = cli,
                               .inputs = {self->input_name, self->reference_name},
                               .log = self->log};
    g_autoptr(GArray) listed = fc_audience_list(&cli->config, error);
    if (!listed || !fc_own_paths_take(&self->paths, &self->own_paths, &cli->config, error) ||
        !fc_result_paths_check(&wanted, (const fc_container *[FC_RESULT_COUNT]){0}, error))
        return false;
    fc_results_setup own = wanted;
    own.paths = &self->own_paths;
    self->own_results = fc_own_files_open(&own, listed, error);
    self->results = self->own_results ? fc_results_open(&wanted, error) : NULL;
    if (!self->results)
        return false;
    fc_frames_log_begin(self->results);
    self->viewers = g_new(viewer, listed->len);
    for (guint i = 0; i < listed->len; i++) {
        self->viewers[i] = (viewer){self, {self->own_results->pdata[i], i ? NULL : self->results}};
        fc_frames_log_begin(self->own_results->pdata[i]);
    }
    warn_of_shared_files(self, listed);
    return true;
}

static json_t *simulate(run *self, fc_cli *cli, GError **error)
{
    g_autoptr(GPtrArray) scenes =
        self->scene_name ? fc_scenes_load(cli->config.web.scenes, error) : NULL;
    const fc_scene *scene = scenes ? fc_scenes_choose(scenes, self->scene_name, error) : NULL;
    if (self->scene_name && !scene)
        return NULL;
    if (!open_inputs(self, &cli->config, error) || !open_results(self, cli, error))
        return NULL;
    bool captures = self->paths.path[FC_RESULT_PCAP] || self->own_paths.path[FC_RESULT_PCAP];
    const fc_simulation simulation = {
        .config = &cli->config,
        .format = self->input.format,
        .loops = self->loop,
        .scene = scene,
        .read = read_frame,
        .read_audio = self->input.has_audio ? read_audio : NULL,
        .on_audio = on_audio,
        .encode = encode,
        .coder = self->input.coder,
        .on_shown = on_shown,
        .on_decision = self->paths.path[FC_RESULT_DECISIONS] ? on_decision : NULL,
        .on_status = self->quiet ? NULL : on_status,
        .on_capture = captures ? on_capture : NULL,
        .user_of = viewer_of,
        .user = self,
        .log = self->log,
    };
    return fc_simulate(&simulation, error);
}

static bool check(const fc_config *config, GError **error)
{
    return fc_sender_check_part(config, error) && fc_audience_check(config, error);
}

static void tell_totals(const run *self, const json_t *summary)
{
    if (!json_object_get(summary, "receivers")) {
        g_autofree char *line = fc_summary_line(summary);
        fc_logger_status(self->logger, line);
        return;
    }
    g_auto(GStrv) lines = fc_audience_summary_lines(summary);
    for (char **line = lines; *line; line++)
        fc_logger_status(self->logger, *line);
}

int fc_command_simulate(char **argv)
{
    g_auto(run) self = {0};
    const GOptionEntry flags[] = {
        fc_input_flag(&self.input_name),
        fc_input_loop_flag(&self.loop),
        {"reference", 0, 0, G_OPTION_ARG_FILENAME, &self.reference_name,
         "Where the input is a recording, the video that it was made from", "VIDEO"},
        {"scene", 0, 0, G_OPTION_ARG_STRING, &self.scene_name,
         "Play one of the dashboard's scenes, from the first frame on", "NAME"},
        fc_result_flag(&self.paths, FC_RESULT_VIDEO),
        fc_result_flag(&self.paths, FC_RESULT_SUMMARY),
        fc_result_flag(&self.paths, FC_RESULT_FRAMES),
        fc_result_flag(&self.paths, FC_RESULT_PCAP),
        fc_result_flag(&self.paths, FC_RESULT_DECISIONS),
        fc_result_flag(&self.paths, FC_RESULT_BITSTREAM),
        fc_host_quiet_flag(&self.quiet),
        G_OPTION_ENTRY_NULL,
    };
    const fc_program program = {
        .name = "fadecast simulate",
        .summary = "Runs one call on a virtual clock. The same settings give the same result.",
        .flags = flags,
        .reads = FC_READ_IN_SIMULATION " web.scenes",
        .check = check,
    };
    g_auto(fc_cli) cli = {0};
    int status = fc_cli_parse(&cli, &program, argv);
    if (status != FC_CLI_CONTINUE)
        return status;

    fc_ignore_write_signals();
    const fc_sink sink = fc_sink_standard_error();
    self.logger = fc_logger_new(program.name, self.quiet, false, &sink);
    self.log = fc_logger_log(self.logger);
    GError *error = NULL;
    g_autoptr(json_t) summary = simulate(&self, &cli, &error);
    if (summary)
        fc_results_write_summary(self.results, summary, true);
    bool closed = fc_own_files_close(self.own_results, summary, &error);
    if (fc_results_close(self.results, &error) && closed && summary)
        tell_totals(&self, summary);
    fc_source_free(self.reference);
    fc_input_clear(&self.input);
    return fc_logger_finish(self.logger, error);
}
