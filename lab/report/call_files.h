/* The files that one call left in a folder, told apart by their content. */
#pragma once

#include "common/base/error.h"
#include "common/base/json.h"

typedef enum {
    FC_CALL_SUMMARY, /* the receiver's or the simulator's */
    FC_CALL_SENDER_SUMMARY,
    FC_CALL_FRAMES,
    FC_CALL_DECISIONS,
    FC_CALL_FILE_COUNT,
} fc_call_file;

typedef struct {
    char *path[FC_CALL_FILE_COUNT]; /* NULL where there is none */
} fc_call_files;

/* Refuses a folder with none of them, or with two of a kind, but passes over the frames logs of
 * an audience. The caller clears `files` always. */
bool fc_call_files_find(const char *folder, fc_call_files *files, GError **error);
void fc_call_files_clear(fc_call_files *files);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(fc_call_files, fc_call_files_clear)

/* Hands over each record of a log, in JSON lines or CSV, as a borrowed object. A last line without
 * its end is skipped where it does not parse, since the call may still be writing it. */
bool fc_call_log_read(const char *path, void (*take)(void *user, const json_t *record), void *user,
                      GError **error);
