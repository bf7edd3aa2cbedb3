#include "lab/report/call_files.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "common/base/text.h"
#include "lab/sweep/files.h"

#define SNIFFED_BYTES 512
#define MAX_LINE_BYTES 16384

G_DEFINE_AUTOPTR_CLEANUP_FUNC(FILE, fclose)

static const struct {
    const char *name, *pattern; /* of the file's start */
} kinds[FC_CALL_FILE_COUNT] = {
    [FC_CALL_SUMMARY] = {"summaries", "^\\{\\s*\"format\":[^{]*\"psnr\":"},
    [FC_CALL_SENDER_SUMMARY] = {"senders' summaries", "^\\{\\s*\"format\":[^{]*\"control\":"},
    [FC_CALL_FRAMES] = {"frames logs", "^(frame,|\\{\\s*\"frame\":).*capture_us"},
    [FC_CALL_DECISIONS] = {"decisions logs", "^\\{\\s*\"time_s\":.*\"controller\":"},
};

/* FC_CALL_FILE_COUNT for any other file. */
static fc_call_file kind_of(const char *path)
{
    char start[SNIFFED_BYTES + 1] = {0};
    g_autoptr(FILE) file = g_file_test(path, G_FILE_TEST_IS_REGULAR) ? fopen(path, "re") : NULL;
    if (!file || !fread(start, 1, SNIFFED_BYTES, file))
        return FC_CALL_FILE_COUNT;
    fc_call_file kind = 0;
    while (kind < FC_CALL_FILE_COUNT &&
           !g_regex_match_simple(kinds[kind].pattern, start, G_REGEX_RAW, 0))
        kind++;
    return kind;
}

static bool is_of_audience(const char *summary_path)
{
    g_autoptr(json_t) summary = summary_path ? json_load_file(summary_path, 0, NULL) : NULL;
    return json_object_get(summary, "audience");
}

static bool refuse_both(const fc_call_files *files, fc_call_file kind, const char *path,
                        GError **error)
{
    return fc_fail(error, FC_ERROR_USAGE,
                   "%s and %s are both %s; give each call a folder of its own", files->path[kind],
                   path, kinds[kind].name);
}

bool fc_call_files_find(const char *folder, fc_call_files *files, GError **error)
{
    *files = (fc_call_files){0};
    g_auto(GStrv) names = fc_folder_list(folder, error);
    if (!names)
        return false;
    bool any = false;
    g_autofree char *other_log = NULL;
    for (char **name = names; *name; name++) {
        g_autofree char *path = g_build_filename(folder, *name, NULL);
        fc_call_file kind = kind_of(path);
        if (kind == FC_CALL_FILE_COUNT)
            continue;
        if (files->path[kind] && kind != FC_CALL_FRAMES)
            return refuse_both(files, kind, path, error);
        char **place = files->path[kind] ? &other_log : &files->path[kind];
        if (!*place)
            *place = g_steal_pointer(&path);
        any = true;
    }
    if (other_log && !is_of_audience(files->path[FC_CALL_SUMMARY]))
        return refuse_both(files, FC_CALL_FRAMES, other_log, error);
    if (other_log)
        g_clear_pointer(&files->path[FC_CALL_FRAMES], g_free);
    return any || fc_fail(error, FC_ERROR_USAGE,
                          "%s holds neither a sweep nor a call's --summary, --frames-log or "
                          "--decisions file",
                          folder);
}

void fc_call_files_clear(fc_call_files *files)
{
    for (int i = 0; i < FC_CALL_FILE_COUNT; i++)
        g_clear_pointer(&files->path[i], g_free);
}

/* The frames log has no quoted cell. */
static json_t *parse_csv_row(char *const *columns, const char *line)
{
    g_auto(GStrv) cells = g_strsplit(line, ",", -1);
    if (g_strv_length(cells) != g_strv_length((char **)columns))
        return NULL;
    json_t *record = json_object();
    for (size_t i = 0; cells[i]; i++) {
        double number;
        json_object_set_new(record, columns[i],
                            fc_parse_real(cells[i], &number, NULL) ? json_real(number)
                                                                   : json_string(cells[i]));
    }
    return record;
}

bool fc_call_log_read(const char *path, void (*take)(void *user, const json_t *record), void *user,
                      GError **error)
{
    g_autoptr(FILE) file = fopen(path, "re");
    g_auto(GStrv) columns = NULL;
    char line[MAX_LINE_BYTES];
    for (size_t number = 1; file && fgets(line, sizeof line, file); number++) {
        if (!*g_strchomp(line))
            continue;
        if (number == 1 && *line != '{') {
            columns = g_strsplit(line, ",", -1);
            continue;
        }
        g_autoptr(json_t) record =
            columns ? parse_csv_row(columns, line) : json_loads(line, 0, NULL);
        if (json_is_object(record))
            take(user, record);
        else if (!feof(file))
            return fc_fail(error, FC_ERROR_USAGE, "%s:%zu: the line is not a record of this log",
                           path, number);
    }
    return (file && !ferror(file)) ||
           fc_fail(error, FC_ERROR_RUNTIME, "cannot read %s: %s", path, g_strerror(errno));
}
