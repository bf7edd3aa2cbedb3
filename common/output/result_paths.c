#include "common/output/result_paths.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/base/redact.h"
#include "common/output/destination.h"
#include "common/output/names.h"

typedef enum { RECORDS, PICTURES, CODED } content;

static const struct {
    const char *flag, *value, *help;
    content holds;
} kinds[FC_RESULT_COUNT] = {
    [FC_RESULT_VIDEO] = {"output", "VIDEO",
                         "Write the pictures as shown: .y4m, .mp4, .mkv and others; - is Y4M on "
                         "standard output",
                         PICTURES},
    [FC_RESULT_SUMMARY] = {"summary", "OUT.json", "Write the totals", RECORDS},
    [FC_RESULT_FRAMES] = {"frames-log", "FILE",
                          "Write a record for each frame: CSV for *.csv, else JSON lines", RECORDS},
    [FC_RESULT_PCAP] = {"pcap", "OUT.pcap", "Write each frame on the air, with radiotap headers",
                        RECORDS},
    [FC_RESULT_DECISIONS] = {"decisions", "OUT.jsonl",
                             "Write each decision of the controller, with its inputs", RECORDS},
    [FC_RESULT_BITSTREAM] = {"bitstream", "OUT.264",
                             "Write the call's video without coding it again: .264, .mp4, .mkv "
                             "and others",
                             CODED},
    [FC_RESULT_FORWARD] = {"forward", "URL",
                           "Send the pictures as shown to a udp://, rtp:// or srt:// address, for "
                           "OBS or VLC",
                           PICTURES},
};

GOptionEntry fc_result_flag(fc_result_paths *paths, fc_result result)
{
    return (GOptionEntry){.long_name = kinds[result].flag,
                          .arg = G_OPTION_ARG_FILENAME,
                          .arg_data = &paths->path[result],
                          .description = kinds[result].help,
                          .arg_description = kinds[result].value};
}

void fc_result_paths_clear(fc_result_paths *paths)
{
    for (int i = 0; i < FC_RESULT_COUNT; i++)
        g_clear_pointer(&paths->path[i], g_free);
}

static bool same_inode(const char *a, const char *b, struct stat *status)
{
    struct stat other;
    return stat(a, status) == 0 && stat(b, &other) == 0 && status->st_dev == other.st_dev &&
           status->st_ino == other.st_ino;
}

/* By any name or link, and before it exists. A device such as /dev/null may be shared. */
static bool same_file(const char *path, const char *other)
{
    struct stat status;
    if (!other)
        return false;
    if (same_inode(path, other, &status))
        return !S_ISCHR(status.st_mode);
    g_autofree char *folder = g_path_get_dirname(path);
    g_autofree char *other_folder = g_path_get_dirname(other);
    g_autofree char *name = g_path_get_basename(path);
    g_autofree char *other_name = g_path_get_basename(other);
    return strcmp(name, other_name) == 0 && same_inode(folder, other_folder, &status);
}

static bool is_input(const fc_results_setup *setup, const char *path)
{
    if (strcmp(path, "-") == 0 || !g_file_test(path, G_FILE_TEST_EXISTS))
        return false;
    bool found = same_file(path, setup->inputs[0]) || same_file(path, setup->inputs[1]);
    if (!setup->cli)
        return found;
    for (char **file = setup->cli->files; *file; file++)
        found |= same_file(path, *file);
    /* Traces, schedules and rules. */
    for (size_t i = 0; i < fc_option_count; i++) {
        g_autofree char *value = fc_config_get(&setup->cli->config, &fc_options[i]);
        found |= fc_options[i].type == FC_OPTION_TEXT && same_file(path, value);
    }
    return found;
}

static bool check_address(const fc_results_setup *setup, fc_result result, GError **error)
{
    if (kinds[result].holds != PICTURES || !setup->real_time)
        return fc_fail(error, FC_ERROR_USAGE,
                       "--%s needs a file here; fadecast-receiver --forward sends to an address",
                       kinds[result].flag);
    return fc_destination_check_url(setup->paths->path[result], error);
}

static bool check_path(const fc_results_setup *setup, fc_result result, GError **error)
{
    const char *path = setup->paths->path[result];
    if (fc_is_url(path) || result == FC_RESULT_FORWARD)
        return check_address(setup, result, error);
    if (!*path)
        return fc_fail(error, FC_ERROR_USAGE, "--%s needs a file name", kinds[result].flag);
    if (is_input(setup, path))
        return fc_fail(error, FC_ERROR_USAGE, "--%s %s would overwrite an input",
                       kinds[result].flag, path);
    for (fc_result other = 0; other < result; other++) {
        if (same_file(path, setup->paths->path[other]))
            return fc_fail(error, FC_ERROR_USAGE, "--%s and --%s both name %s", kinds[other].flag,
                           kinds[result].flag, path);
    }
    g_autofree char *folder = fc_name_fixed_folder(path);
    if (g_file_test(path, G_FILE_TEST_IS_DIR))
        errno = EISDIR;
    else if (strcmp(path, "-") == 0 || access(path, W_OK) == 0 ||
             (errno == ENOENT && access(folder, W_OK) == 0))
        return true;
    return fc_fail(error, FC_ERROR_RUNTIME, "cannot write %s: %s", path, g_strerror(errno));
}

bool fc_result_paths_check(const fc_results_setup *setup,
                           const fc_container *containers[FC_RESULT_COUNT], GError **error)
{
    for (fc_result result = 0; result < FC_RESULT_COUNT; result++) {
        const char *path = setup->paths->path[result];
        containers[result] = NULL;
        if (path && !check_path(setup, result, error))
            return false;
        if (!path || kinds[result].holds == RECORDS)
            continue;
        containers[result] = fc_container_for(path, kinds[result].holds == CODED, error);
        if (!containers[result])
            return false;
    }
    return true;
}
