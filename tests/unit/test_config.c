#include "tests/unit/support.h"

#include <string.h>
#include <unistd.h>

#include "common/base/random.h"
#include "common/config/ini.h"

static bool load_bytes(fc_config *config, const void *data, size_t size, GError **error)
{
    g_autofree char *path = test_temp_file(data, size);
    fc_config_init(config);
    bool loaded = fc_config_load(config, path, error);
    unlink(path);
    return loaded;
}

static bool load_text(fc_config *config, const char *text, GError **error)
{
    return load_bytes(config, text, strlen(text), error);
}

static void printed_configuration_reads_back(G_GNUC_UNUSED void **state)
{
    fc_config changed = test_config("link.snr-db=-3.25 link.phy=none video.qp=40");
    g_autofree char *text = fc_config_to_ini(&changed);
    fc_config loaded;
    assert_true(load_text(&loaded, text, NULL));
    assert_memory_equal(&loaded, &changed, sizeof loaded);
}

static void files_as_people_save_them_read_alike(G_GNUC_UNUSED void **state)
{
    static const char *const texts[] = {
        "\ufeff[link]\r\nsnr-db=7.5\r\nchannel=chayat\r\n",
        "  [ LINK ]  \n\n\tSNR_dB  =  7.5  # low\n; note\nChannel = \"Chayat\" ; fading",
        "link.snr-db\u00a0= 7.5\rlink.channel = chayat\r",
    };
    static const char *const encodings[] = {"UTF-8", "UTF-16LE", "UTF-16BE"};
    fc_config expected = test_config("link.snr-db=7.5 link.channel=chayat");
    for (size_t i = 0; i < G_N_ELEMENTS(texts) * G_N_ELEMENTS(encodings); i++) {
        size_t size;
        g_autofree char *bytes =
            g_convert(texts[i / 3], -1, encodings[i % 3], "UTF-8", NULL, &size, NULL);
        fc_config loaded;
        assert_true(load_bytes(&loaded, bytes, size, NULL));
        assert_memory_equal(&loaded, &expected, sizeof loaded);
    }
}

static void errors_name_the_line_and_the_cause(G_GNUC_UNUSED void **state)
{
    static const char *const cases[][2] = {
        {"[link]\nsnr-bd = 3", ":2: unknown option \"link.snr-bd\"; did you mean link.snr-db?"},
        {"[link]\n\nsnr-db = 7,5", ":3: link.snr-db: \"7,5\" has a comma"},
        {"[video]\nqp = 52", "outside the range 1 to 51"},
        {"[video]\nqp = 2.5", "not a whole number"},
        {"[link]\nsnr-db = nan", "not a number"},
        {"[link]\nphy = wifi", "not one of 80211a, stbc, none"},
        {"My settings\n[link]", ":1: \"My settings\" is neither"},
        {"[link]\nphy = caf\xe9", ":2: link.phy: \"caf\u00e9\" is not one of"},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        fc_config config;
        GError *error = NULL;
        assert_false(load_text(&config, cases[i][0], &error));
        assert_int_equal(fc_error_status(error), FC_ERROR_USAGE);
        test_expect_error(&error, cases[i][1]);
    }
}

static void mutated_files_load_whole_or_not_at_all(G_GNUC_UNUSED void **state)
{
    fc_config defaults = test_config("");
    fc_random random = fc_random_stream(1, 0);
    for (int round = 0; round < 300; round++) {
        char text[] = "[link]\nsnr-db = 7.5\nseed = 9 # x\n[video]\nqp = \"30\"\n";
        text[fc_random_below(&random, sizeof text - 1)] = (char)fc_random_next(&random);
        fc_config config;
        g_autoptr(GError) error = NULL;
        bool loaded = load_bytes(&config, text, sizeof text - 1, &error);
        assert_int_equal(loaded, error == NULL);
        if (!loaded)
            assert_memory_equal(&config, &defaults, sizeof config);
    }
}

static void only_live_options_change_in_a_call(G_GNUC_UNUSED void **state)
{
    fc_config running = test_config("");
    fc_config wanted = test_config("link.snr-db=3 link.phy=none");
    g_autofree char *refused = fc_config_take_live(&running, &wanted);
    assert_string_equal(refused, "link.phy");
    fc_config expected = test_config("link.snr-db=3");
    assert_memory_equal(&running, &expected, sizeof running);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(printed_configuration_reads_back),
        cmocka_unit_test(files_as_people_save_them_read_alike),
        cmocka_unit_test(errors_name_the_line_and_the_cause),
        cmocka_unit_test(mutated_files_load_whole_or_not_at_all),
        cmocka_unit_test(only_live_options_change_in_a_call),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
