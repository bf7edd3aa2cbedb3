#include "lab/demo/daemon.h"

#include <glib/gstdio.h>

#include "common/config/ini.h"
#include "common/session/key.h"

static bool write_private(const char *folder, const char *name, const char *text, GError **error)
{
    g_autofree char *path = g_build_filename(folder, name, NULL);
    return g_file_set_contents_full(path, text, -1, G_FILE_SET_CONTENTS_CONSISTENT, 0600, error);
}

bool fc_demo_prepare_folder(const char *folder, const char *token, GError **error)
{
    fc_key key;
    if (!fc_key_generate(&key, error))
        return false;
    g_autofree char *key_text = fc_key_to_text(&key);
    fc_key_wipe(&key);
    return write_private(folder, "key", key_text, error) &&
           write_private(folder, "token", token, error);
}

void fc_demo_remove_folder(const char *folder)
{
    g_autoptr(GDir) listing = folder ? g_dir_open(folder, 0, NULL) : NULL;
    if (!listing)
        return;
    for (const char *name; (name = g_dir_read_name(listing));) {
        g_autofree char *path = g_build_filename(folder, name, NULL);
        g_unlink(path);
    }
    g_rmdir(folder);
}

bool fc_demo_write_config(const fc_demo_site *site, const char *party, const fc_config *config,
                          GError **error)
{
    g_autofree char *name = g_strconcat(party, ".conf", NULL);
    g_autofree char *text = fc_config_to_ini(config);
    return write_private(site->folder, name, text, error);
}

const char *fc_demo_after(const char *line, const char *start)
{
    return g_str_has_prefix(line, start) ? line + strlen(start) : NULL;
}

static void on_said(void *user, const char *line)
{
    fc_demo_daemon *self = user;
    const char *warning = fc_demo_after(line, "warning: ");
    g_free(self->last_words);
    self->last_words = g_strdup(line);
    if (!warning)
        self->said(self->user, line);
    else if (!fc_demo_after(warning, "--output leaves out the sound")) /* ours is meant to */
        fc_log_warning(&self->site->log, "%s %s: %s", self->name, self->role, warning);
}

static void on_ended(void *user, int status)
{
    fc_demo_daemon *self = user;
    bool explained = (status == FC_ERROR_RUNTIME || status == FC_ERROR_USAGE) && self->last_words;
    self->ended = true;
    if (status != 0)
        self->failure = g_error_new(FC_ERROR, explained ? status : FC_ERROR_RUNTIME,
                                    "the %s %s failed: %s", self->name, self->role,
                                    explained      ? self->last_words
                                    : status > 128 ? g_strsignal(status - 128)
                                                   : "it could not run");
    self->changed(self->user);
}

bool fc_demo_daemon_start(fc_demo_daemon *daemon, const char *party, const fc_format *format,
                          const char *const *arguments, int *input, int *output)
{
    const fc_demo_site *site = daemon->site;
    g_autoptr(GPtrArray) words = g_ptr_array_new_null_terminated(0, g_free, true);
    g_ptr_array_add(words, g_strconcat("fadecast-", daemon->role, NULL));
    g_ptr_array_add(words, g_strdup_printf("--config=%s/%s.conf", site->folder, party));
    g_ptr_array_add(words, g_strdup_printf("--key-file=%s/key", site->folder));
    g_ptr_array_add(words,
                    g_strdup_printf("--set=input.size=%dx%d", format->width, format->height));
    for (; *arguments; arguments++)
        g_ptr_array_add(words, g_strdup(*arguments));
    daemon->child = fc_child_start(site->loop, (const char *const *)words->pdata, input, output,
                                   &(fc_child_hooks){on_said, on_ended, daemon}, &daemon->failure);
    daemon->ended = !daemon->child;
    return daemon->child != NULL;
}

void fc_demo_daemon_clear(fc_demo_daemon *daemon)
{
    g_clear_pointer(&daemon->child, fc_child_free);
    g_clear_pointer(&daemon->last_words, g_free);
    g_clear_error(&daemon->failure);
}
