#include "lab/sweep/journal.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "lab/sweep/files.h"

#define NAME_FORMAT "shard-%d-of-%d.jsonl"
#define NAME_PATTERN "^shard-([1-9][0-9]{0,4})-of-([1-9][0-9]{0,4})\\.jsonl$"

typedef struct {
    uint64_t offset : 40; /* 0, where the first line is, for a run that is absent */
    uint64_t file : 23;
    uint64_t failed : 1;
} place;

struct fc_journals {
    const fc_sweep *sweep;
    place *places; /* of each run */
    GPtrArray *paths;
    int shard_count; /* 0 until a journal is seen */
    FILE *open;      /* one at a time, since there may be thousands */
    guint open_index;
};

static bool read_shard(const char *pattern, const char *text, fc_shard *shard)
{
    g_auto(GStrv) parts = g_regex_split_simple(pattern, text, G_REGEX_RAW, 0);
    if (g_strv_length(parts) < 3)
        return false;
    *shard = (fc_shard){(int)g_ascii_strtoll(parts[1], NULL, 10),
                        (int)g_ascii_strtoll(parts[2], NULL, 10)};
    return shard->index >= 1 && shard->index <= shard->count && shard->count <= FC_MAX_SHARDS;
}

bool fc_shard_parse(const char *text, fc_shard *shard, GError **error)
{
    return read_shard("^([0-9]{1,5})/([0-9]{1,5})$", text, shard) ||
           fc_fail(error, FC_ERROR_USAGE,
                   "--shard: \"%s\" is not I/N, with I from 1 to N and N at most %d", text,
                   FC_MAX_SHARDS);
}

int64_t fc_shard_run_count(fc_shard shard, const fc_sweep *sweep)
{
    return (sweep->run_count + shard.count - shard.index) / shard.count;
}

static fc_journals *journals_new(const fc_sweep *sweep)
{
    fc_journals *journals = g_new0(fc_journals, 1);
    journals->sweep = sweep;
    journals->places = g_new0(place, sweep->run_count);
    journals->paths = g_ptr_array_new_with_free_func(g_free);
    return journals;
}

void fc_journals_free(fc_journals *journals)
{
    if (!journals)
        return;
    g_clear_pointer(&journals->open, fclose);
    g_ptr_array_unref(journals->paths);
    g_free(journals->places);
    g_free(journals);
}

static const char *open_path(const fc_journals *journals)
{
    return journals->paths->pdata[journals->open_index];
}

static bool refuse_file(const fc_journals *journals, const char *verb, GError **error)
{
    return fc_fail(error, FC_ERROR_RUNTIME, "cannot %s %s: %s", verb, open_path(journals),
                   g_strerror(errno));
}

static bool open_file(fc_journals *journals, guint index, const char *mode, GError **error)
{
    if (journals->open && journals->open_index == index)
        return true;
    g_clear_pointer(&journals->open, fclose);
    journals->open_index = index;
    journals->open = fopen(open_path(journals), mode);
    return journals->open || refuse_file(journals, "open", error);
}

/* Gives false at the end, which a line cut short counts as. A damaged line gives a NULL record. */
static bool read_record(FILE *file, json_t **record)
{
    char *line = NULL;
    size_t room = 0;
    ssize_t length = getline(&line, &room, file);
    bool whole = length > 0 && line[length - 1] == '\n';
    *record = whole ? json_loadb(line, (size_t)length, 0, NULL) : NULL;
    free(line);
    return whole;
}

/* A success stands against any failure of the same run. */
static void note(fc_journals *journals, const json_t *record, off_t offset)
{
    const json_t *number = json_object_get(record, "run");
    json_int_t run = json_is_integer(number) ? json_integer_value(number) : -1;
    if (run >= 0 && run < journals->sweep->run_count && !fc_journals_succeeded(journals, run))
        journals->places[run] =
            (place){(uint64_t)offset, journals->open_index, !json_object_get(record, "frames")};
}

/* Sets the offset after the last whole line. */
static bool scan(fc_journals *journals, off_t *end, GError **error)
{
    *end = 0;
    if (fseeko(journals->open, 0, SEEK_SET) != 0)
        return refuse_file(journals, "read", error);
    for (;; *end = ftello(journals->open)) {
        g_autoptr(json_t) record = NULL;
        if (!read_record(journals->open, &record))
            return !ferror(journals->open) || refuse_file(journals, "read", error);
        if (*end > 0)
            note(journals, record, *end);
        else if (g_strcmp0(json_string_value(json_object_get(record, "sweep")),
                           journals->sweep->id))
            return fc_fail(error, FC_ERROR_USAGE, "%s is of another sweep than its %s",
                           open_path(journals), FC_MANIFEST_FILE);
    }
}

static bool check_manifest(const fc_sweep *sweep, const char *folder, const char *other_name,
                           GError **error)
{
    g_autoptr(fc_sweep) found = fc_sweep_load(folder, error);
    g_autofree char *difference = found ? fc_sweep_difference(found, sweep) : NULL;
    if (difference)
        return fc_fail(error, FC_ERROR_USAGE, "%s holds another sweep than %s: they differ in %s",
                       folder, other_name, difference);
    return found;
}

char **fc_journal_names(const char *folder)
{
    g_autoptr(GStrvBuilder) found = g_strv_builder_new();
    g_auto(GStrv) names = fc_folder_list(folder, NULL);
    for (char **name = names; name && *name; name++) {
        if (read_shard(NAME_PATTERN, *name, &(fc_shard){0}))
            g_strv_builder_add(found, *name);
    }
    return g_strv_builder_end(found);
}

bool fc_journals_divide_into(const char *folder, int shard_count)
{
    g_auto(GStrv) names = fc_journal_names(folder);
    for (char **name = names; *name; name++) {
        fc_shard shard;
        if (read_shard(NAME_PATTERN, *name, &shard) && shard.count != shard_count)
            return false;
    }
    return true;
}

bool fc_journals_check_idle(const char *folder, GError **error)
{
    g_auto(GStrv) names = fc_journal_names(folder);
    for (char **name = names; *name; name++) {
        g_autofree char *path = g_build_filename(folder, *name, NULL);
        int descriptor = open(path, O_RDONLY | O_CLOEXEC);
        if (descriptor < 0)
            continue;
        bool busy = lockf(descriptor, F_TEST, 0) != 0 && (errno == EACCES || errno == EAGAIN);
        close(descriptor);
        if (busy)
            return fc_fail(error, FC_ERROR_RUNTIME, "another sweep is writing %s", path);
    }
    return true;
}

/* Adds the paths of the folder's journals, which must all divide the sweep alike. */
static bool list_journals(fc_journals *journals, const char *folder, GError **error)
{
    g_auto(GStrv) names = fc_folder_list(folder, error);
    for (char **name = names; name && *name; name++) {
        fc_shard shard;
        if (!read_shard(NAME_PATTERN, *name, &shard))
            continue;
        if (journals->shard_count && shard.count != journals->shard_count)
            return fc_fail(error, FC_ERROR_USAGE,
                           "%s holds shard %d/%d, which does not go with shards of %d", folder,
                           shard.index, shard.count, journals->shard_count);
        journals->shard_count = shard.count;
        g_ptr_array_add(journals->paths, g_build_filename(folder, *name, NULL));
    }
    return names;
}

static bool write_line(fc_journals *journals, const json_t *record, GError **error)
{
    FILE *file = journals->open;
    return (json_dumpf(record, file, JSON_COMPACT | FC_JSON_FLAGS) == 0 &&
            fputc('\n', file) != EOF && fflush(file) == 0) ||
           refuse_file(journals, "write", error);
}

static bool take_over(fc_journals *journals, GError **error)
{
    int descriptor = fileno(journals->open);
    /* Workers do not inherit this kind of lock. File systems without locks are let through. */
    if (lockf(descriptor, F_TLOCK, 0) != 0 && (errno == EACCES || errno == EAGAIN))
        return fc_fail(error, FC_ERROR_RUNTIME, "another sweep is writing %s", open_path(journals));
    off_t end;
    if (!scan(journals, &end, error))
        return false;
    if (ftruncate(descriptor, end) != 0 || fseeko(journals->open, 0, SEEK_END) != 0)
        return refuse_file(journals, "write", error);
    g_autoptr(json_t) first =
        json_pack("{siss}", "format", FC_SWEEP_FORMAT, "sweep", journals->sweep->id);
    return end > 0 || write_line(journals, first, error);
}

fc_journals *fc_journals_resume(const fc_sweep *sweep, const char *folder, fc_shard shard,
                                GError **error)
{
    g_autoptr(fc_journals) journals = journals_new(sweep);
    g_autofree char *name = g_strdup_printf(NAME_FORMAT, shard.index, shard.count);
    journals->shard_count = shard.count;
    g_ptr_array_add(journals->paths, g_build_filename(folder, name, NULL));
    return open_file(journals, 0, "a+e", error) && take_over(journals, error)
               ? g_steal_pointer(&journals)
               : NULL;
}

fc_journals *fc_journals_merge(const fc_sweep *sweep, char *const *folders, GError **error)
{
    g_autoptr(fc_journals) journals = journals_new(sweep);
    for (char *const *folder = folders; *folder; folder++) {
        if (!check_manifest(sweep, *folder, folders[0], error) ||
            !list_journals(journals, *folder, error))
            return NULL;
    }
    for (guint i = 0; i < journals->paths->len; i++) {
        off_t end;
        if (!open_file(journals, i, "re", error) || !scan(journals, &end, error))
            return NULL;
    }
    return g_steal_pointer(&journals);
}

int fc_journals_shard_count(const fc_journals *journals)
{
    return journals->shard_count;
}

int64_t fc_journals_count(const fc_journals *journals)
{
    int64_t count = 0;
    for (int64_t run = 0; run < journals->sweep->run_count; run++)
        count += fc_journals_has(journals, run);
    return count;
}

bool fc_journals_has(const fc_journals *journals, int64_t run)
{
    return journals->places[run].offset;
}

bool fc_journals_succeeded(const fc_journals *journals, int64_t run)
{
    return journals->places[run].offset && !journals->places[run].failed;
}

bool fc_journals_append(fc_journals *journals, const json_t *record, GError **error)
{
    fseeko(journals->open, 0, SEEK_END);
    note(journals, record, ftello(journals->open));
    return write_line(journals, record, error);
}

json_t *fc_journals_read(fc_journals *journals, int64_t run, GError **error)
{
    place where = journals->places[run];
    json_t *record = NULL;
    g_assert(where.offset);
    if (!open_file(journals, where.file, "re", error))
        return NULL;
    if (fseeko(journals->open, where.offset, SEEK_SET) == 0)
        read_record(journals->open, &record);
    if (fc_json_number(record, "run") == (double)run)
        return record;
    json_decref(record);
    g_set_error(error, FC_ERROR, FC_ERROR_RUNTIME, "%s changed while it was read",
                open_path(journals));
    return NULL;
}

bool fc_journals_sync(fc_journals *journals, GError **error)
{
    return fsync(fileno(journals->open)) == 0 || errno == EINVAL ||
           refuse_file(journals, "write", error);
}

/* Copies the line at that offset, and gives where the copy starts; -1 on an error. */
static off_t copy_line(FILE *from, off_t offset, FILE *to)
{
    char *line = NULL;
    size_t room = 0;
    off_t start = ftello(to);
    bool copied = fseeko(from, offset, SEEK_SET) == 0 && getline(&line, &room, from) > 0 &&
                  fputs(line, to) != EOF;
    free(line);
    return copied ? start : -1;
}

bool fc_journals_sort(fc_journals *journals, GError **error)
{
    g_autofree char *folder = g_path_get_dirname(open_path(journals));
    g_autofree char *name = g_path_get_basename(open_path(journals));
    g_autoptr(fc_new_file) file = fc_new_file_open(folder, name, error);
    if (!file)
        return false;
    off_t start = copy_line(journals->open, 0, file->stream);
    for (int64_t run = 0; start >= 0 && run < journals->sweep->run_count; run++) {
        place *where = &journals->places[run];
        if (where->offset) {
            start = copy_line(journals->open, where->offset, file->stream);
            where->offset = (uint64_t)start;
        }
    }
    if (start < 0 || fflush(file->stream) != 0 ||
        (fsync(fileno(file->stream)) != 0 && errno != EINVAL))
        return refuse_file(journals, "write", error);
    g_clear_pointer(&journals->open, fclose);
    return fc_new_file_commit(file, error);
}
