/* The receiver's reference: matching by number, and what it reports. */
#include "tests/unit/support.h"

#include <string.h>
#include <unistd.h>

#include "common/base/units.h"
#include "common/output/results.h"
#include "receiver/daemon/reference.h"

#define LENGTH 10
#define UNSCORED (-1)

static const fc_format format = TEST_FORMAT(16, 16, 30, 1);

typedef struct {
    char *path;
    GString *warnings;
    fc_reference *reference;
} rig;

static void note_warning(void *warnings, G_GNUC_UNUSED GLogLevelFlags level, const char *text)
{
    g_string_append_printf(warnings, "%s\n", text);
}

/* Each frame's first pixel is its number. */
static int set_up(void **state)
{
    rig *self = *state = g_new0(rig, 1);
    self->path = test_temp_file("", 0);
    fc_results *results =
        fc_results_open(&(fc_results_setup){.paths = &(fc_result_paths){{self->path}}}, NULL);
    for (uint8_t number = 0; number < LENGTH; number++) {
        g_autoptr(fc_picture) picture = fc_picture_new(format.width, format.height);
        picture->plane[0][0] = number;
        fc_results_write_picture(results, &format, picture);
    }
    fc_results_close(results, NULL);
    const fc_config config = test_config("input.frames=2");
    self->warnings = g_string_new("");
    self->reference =
        fc_reference_open(self->path, &config, &(fc_log){note_warning, self->warnings}, NULL);
    return self->reference ? 0 : -1;
}

static int tear_down(void **state)
{
    rig *self = *state;
    fc_reference_free(self->reference);
    unlink(self->path);
    g_free(self->path);
    g_string_free(self->warnings, true);
    g_free(self);
    return 0;
}

static int frame_for(const rig *self, fc_playout order, int64_t number)
{
    order.record.number = number;
    g_autoptr(fc_picture) picture = fc_reference_get(self->reference, &order, 60 * FC_SECOND);
    return picture ? picture->plane[0][0] : UNSCORED;
}

static void expect_one_warning(const rig *self, const char *text)
{
    assert_non_null(strstr(self->warnings->str, text));
    assert_int_equal(strcspn(self->warnings->str, "\n") + 1, self->warnings->len);
}

static void follows_loops_late_joins_and_new_calls(void **state)
{
    const rig *self = *state;
    for (int64_t number = 1000007; number < 1000030; number++)
        assert_int_equal(frame_for(self, (fc_playout){1, format, .loops = true}, number),
                         number % LENGTH);
    for (int64_t number = 0; number < LENGTH; number += 3)
        assert_int_equal(frame_for(self, (fc_playout){2, format, .loops = false}, number), number);
    assert_string_equal(self->warnings->str, "");
}

static void a_shorter_reference_is_reported_once(void **state)
{
    for (int64_t number = 0; number < LENGTH + 5; number++)
        assert_int_equal(frame_for(*state, (fc_playout){.format = format}, number),
                         number < LENGTH ? number : UNSCORED);
    expect_one_warning(*state, "shorter than the call; frames from 10 on");
}

static void another_size_is_reported_and_not_scored(void **state)
{
    for (int64_t number = 0; number < 3; number++)
        assert_int_equal(
            frame_for(*state, (fc_playout){.format = TEST_FORMAT(32, 16, 30, 1)}, number),
            UNSCORED);
    expect_one_warning(*state, "it is 16x16 and the call is 32x16");
}

static void another_rate_is_reported_and_scored(void **state)
{
    for (int64_t number = 0; number < 3; number++)
        assert_int_equal(
            frame_for(*state, (fc_playout){.format = TEST_FORMAT(16, 16, 25, 1)}, number), number);
    expect_one_warning(*state, "has 30 frames a second and the call has 25");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(follows_loops_late_joins_and_new_calls, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_shorter_reference_is_reported_once, set_up, tear_down),
        cmocka_unit_test_setup_teardown(another_size_is_reported_and_not_scored, set_up, tear_down),
        cmocka_unit_test_setup_teardown(another_rate_is_reported_and_scored, set_up, tear_down),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
