#include "common/config/command.h"

#include <string.h>

static bool is_file(const char *path)
{
    return g_file_test(path, G_FILE_TEST_IS_REGULAR);
}

static char *find_program(const char *name, GError **error)
{
    bool is_path = strchr(name, '/');
    char *found = is_path || !*name ? NULL : g_find_program_in_path(name);
    if (found)
        return found;
    if (is_file(name) && g_file_test(name, G_FILE_TEST_IS_EXECUTABLE))
        return g_strconcat(is_path ? "" : "./", name, NULL);
    if (is_file(name))
        g_set_error(error, FC_ERROR, FC_ERROR_USAGE,
                    "%s is not executable; run chmod +x on it, or put its interpreter before it",
                    name);
    else
        g_set_error(error, FC_ERROR, FC_ERROR_USAGE, "there is no program \"%s\"%s", name,
                    strpbrk(name, "~$=") ? "; only a shell expands that, as in sh -c '...'" : "");
    return NULL;
}

/* The first character outside quotes that would be an operator in a shell, or 0. */
static char find_operator(const char *text)
{
    char quote = 0;
    for (const char *at = text; *at; at++) {
        if (*at == '\\' && quote != '\'' && at[1])
            at++;
        else if (*at == quote)
            quote = 0;
        else if (!quote && strchr("'\"", *at))
            quote = *at;
        else if (!quote && strchr("|&;<>", *at))
            return *at;
    }
    return 0;
}

static char **split(const char *text, GError **error)
{
    char **words = NULL;
    if (is_file(text))
        return g_strdupv((char *[]){(char *)text, NULL});
    if (find_operator(text))
        g_set_error(error, FC_ERROR, FC_ERROR_USAGE,
                    "%c needs a shell; quote it, or write the command as sh -c '...'",
                    find_operator(text));
    else if (!g_shell_parse_argv(text, NULL, &words, NULL))
        g_set_error(error, FC_ERROR, FC_ERROR_USAGE, "%s",
                    strpbrk(text, "'\"\\") ? "a quote is not closed" : "it names no program");
    return words;
}

static char **resolve(const char *text, GError **error)
{
    g_auto(GStrv) words = split(text, error);
    char *program = words ? find_program(words[0], error) : NULL;
    if (!program)
        return NULL;
    g_free(words[0]);
    words[0] = program;
    return g_steal_pointer(&words);
}

char **fc_command_words(const char *text, GError **error)
{
    char **words = resolve(text, NULL);
    const char *quote = strpbrk(text, "'\"");
    /* A configuration file drops the outer quotes of "my python" "my script". */
    if (!words && quote) {
        g_autofree char *restored = g_strdup_printf("%c%s%c", *quote, text, *quote);
        words = resolve(restored, NULL);
    }
    return words ? words : resolve(text, error);
}

/* Also the FILE of --option=FILE. */
static void add_file(GPtrArray *files, const char *word)
{
    const char *equals = strchr(word, '=');
    if (is_file(word))
        g_ptr_array_add(files, g_strdup(word));
    else if (equals && is_file(equals + 1))
        g_ptr_array_add(files, g_strdup(equals + 1));
}

char **fc_command_files(const char *text)
{
    GPtrArray *files = g_ptr_array_new();
    g_auto(GStrv) words = fc_command_words(text, NULL);
    for (guint i = 1; words && words[i]; i++) {
        g_auto(GStrv) inner = NULL; /* the words of sh -c '...' */
        if (is_file(words[i]) || !g_shell_parse_argv(words[i], NULL, &inner, NULL))
            add_file(files, words[i]);
        for (char **word = inner; word && *word; word++)
            add_file(files, *word);
    }
    if (words && (!files->len || !g_path_is_absolute(words[0]) || strstr(text, words[0])))
        add_file(files, words[0]);
    g_ptr_array_add(files, NULL);
    return (char **)g_ptr_array_free(files, false);
}
