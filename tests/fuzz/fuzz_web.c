/* Reads the input as a scene, as a body of settings, and as a request's headers. Bytes from 0x80 up
 * stand for whole words, so that random input forms sentences. */
#include "common/base/text.h"
#include "common/web/guard.h"
#include "receiver/web/scene.h"
#include "receiver/web/settings.h"
#include "tests/fuzz/fuzz.h"

static void play_scene(const char *text)
{
    g_autofree char *whole = g_strconcat("length = 9s\n", text, NULL);
    g_auto(GStrv) lines = fc_text_lines("scene", whole, strlen(whole), NULL);
    g_autoptr(fc_scene) scene = lines ? fc_scene_parse("scene", lines, NULL) : NULL;
    for (int i = 0; scene && i <= 4; i++) {
        g_autoptr(json_t) settings = fc_scene_settings(scene, NULL, scene->length_s * i / 4);
        g_assert(json_object_size(settings) > 0);
    }
}

static void read_settings(const char *text)
{
    g_autoptr(json_t) body = json_loads(text, 0, NULL);
    g_autoptr(json_t) settings = fc_settings_from_json(body, NULL);
    g_autoptr(json_t) again = fc_settings_from_json(settings, NULL);
    g_assert(!settings || json_equal(settings, again));
}

static void check_visitor(const char *text)
{
    static const fc_guard guard = {true, "lab.example", "0123456789abcdef"};
    g_autofree char *padded = g_strconcat(text, "\n\n", NULL);
    g_auto(GStrv) lines = g_strsplit(padded, "\n", 3);
    const fc_visitor visitor = {
        .host = lines[0], .origin = *lines[1] ? lines[1] : NULL, .authorization = lines[2]};
    const char *reason;
    g_assert(fc_guard_check(&guard, &visitor, &reason) != 0);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const char *const words[] = {
        "\nat 1s ",   "\nby 5s ", "link.snr-db", "link.rx-antennas",
        "path.netem", " = ",      "before",      "3",
        "{\"",        "\":",      "}",           "localhost",
        "[::1]",      "http://",  "Bearer ",     "\ntitle = ",
    };
    g_autoptr(GString) text = g_string_new("");
    for (size_t i = 0; i < size; i++) {
        if (data[i] < 0x80)
            g_string_append_c(text, (char)data[i]);
        else
            g_string_append(text, words[data[i] % G_N_ELEMENTS(words)]);
    }
    play_scene(text->str);
    read_settings(text->str);
    check_visitor(text->str);
    return 0;
}
