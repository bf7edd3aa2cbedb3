#include "tests/unit/support.h"

#include <string.h>
#include <unistd.h>

char *test_shared_path(const char *relative)
{
    const char *root = g_getenv("FADECAST_SHARED");
    char *path = g_build_filename(root ? root : "../shared", relative, NULL);
    if (g_file_test(path, G_FILE_TEST_EXISTS))
        return path;
    print_message("skipped: %s is absent; FADECAST_SHARED names the reference data\n", path);
    g_free(path);
    skip();
    return NULL;
}

fc_config test_config(const char *settings)
{
    fc_config config;
    fc_config_init(&config);
    g_auto(GStrv) words = NULL;
    if (*settings)
        assert_true(g_shell_parse_argv(settings, NULL, &words, NULL));
    for (char **word = words; word && *word; word++) {
        GError *error = NULL;
        if (!fc_config_assign(&config, *word, &error))
            fail_msg("%s", error->message);
    }
    return config;
}

char *test_temp_file(const void *data, size_t size)
{
    char *path = NULL;
    int fd = g_file_open_tmp("fadecast-test-XXXXXX", &path, NULL);
    assert_true(fd >= 0);
    assert_int_equal(write(fd, data, size), size);
    close(fd);
    return path;
}

void test_expect_error(GError **error, const char *text)
{
    if (!*error)
        fail_msg("expected an error about \"%s\"", text);
    else if (!strstr((*error)->message, text))
        fail_msg("\"%s\" does not mention \"%s\"", (*error)->message, text);
    g_clear_error(error);
}

void test_check_between(const char *name, double value, double low, double high, int line)
{
    if (value >= low && value <= high)
        return;
    print_error("line %d: %s is %g, not within %g to %g\n", line, name, value, low, high);
    fail();
}
