/* The external controller, with a function in the place of its program, on the virtual clock. */
#include "tests/unit/support.h"

#include <string.h>

#include "common/base/random.h"
#include "sender/controllers/external_plan.h"
#include "sender/core/state.h"
#include "tests/unit/call_rig.h"

#define EXTERNAL "control.mode=external external.command=true "
#define WIRED EXTERNAL "link.phy=none "
#define TINY 64, 48

typedef struct {
    fc_controller_port port;
    test_network *network;
    test_pair *pair;
    const char *answer; /* NULL gives a random plan */
    int64_t takes_us, due_us;
    fc_random dice;
    json_t *situation; /* the latest */
    int starts, running, lines;
    int64_t packets, lost;
    double delay_sum_ms;
} program;

static void *start(void *user, G_GNUC_UNUSED const fc_external_options *options,
                   G_GNUC_UNUSED const char *receiver, G_GNUC_UNUSED GError **error)
{
    program *self = user;
    self->starts++;
    self->running++;
    self->due_us = FC_NEVER;
    return self;
}

static void ask(void *handle, const char *line)
{
    program *self = handle;
    assert_true(self->due_us == FC_NEVER);
    self->due_us = test_now_us(self->network) + self->takes_us;
    json_decref(self->situation);
    self->situation = json_loads(line, 0, NULL);
    self->lines++;
    const json_t *packets = json_object_get(self->situation, "packets");
    for (size_t i = 0; i < json_array_size(packets); i++) {
        const json_t *packet = json_array_get(packets, i);
        self->packets++;
        self->lost += json_is_true(json_object_get(packet, "lost"));
        self->delay_sum_ms += json_number_value(json_object_get(packet, "delay_us")) / 1000;
    }
}

static json_t *random_value(fc_random *dice, const fc_plan_rule *rule, double high)
{
    double kind = fc_random_uniform(dice);
    double share = kind < 0.3 ? 0 : kind < 0.4 ? 1 : fc_random_uniform(dice);
    double value = rule->low + pow(high - rule->low + 1, share) - 1;
    if (kind < 0.2)
        return json_null();
    if (rule->type == FC_PLAN_FLAG)
        return json_boolean(kind > 0.9);
    return json_real(CLAMP(rule->type == FC_PLAN_WHOLE ? round(value) : value, rule->low, high));
}

/* The plan in force, sent back with a third of its fields drawn anew. */
static GString *random_plan(program *self)
{
    g_autoptr(json_t) plan = json_deep_copy(json_object_get(self->situation, "plan"));
    for (int field = 0; field < FC_PLAN_FIELDS; field++) {
        const fc_plan_rule *rule = &fc_plan_rules[field];
        if (fc_random_uniform(&self->dice) < 0.3)
            fc_json_set(plan, rule->name, random_value(&self->dice, rule, rule->high));
    }
    if (json_is_number(json_object_get(plan, "qp")))
        json_object_del(plan, "rate_kbps");
    const fc_phy_spec *phy = &self->pair->sender->situation.phy;
    const double highest[FC_PLAN_PROTECTION_FIELDS] = {fc_phy_mcs_count(phy) - 1, FC_MAX_RETRIES, 2,
                                                       fc_phy_stream_count(phy) - 1};
    const char *name;
    json_t *layer;
    json_object_foreach(json_object_get(plan, "layers"), name, layer)
    {
        int field = (int)(fc_random_uniform(&self->dice) * FC_PLAN_PROTECTION_FIELDS);
        const fc_plan_rule *rule = &fc_plan_protection_rules[field];
        fc_json_set(layer, rule->name, random_value(&self->dice, rule, highest[field]));
    }
    char *text = json_dumps(plan, 0);
    GString *line = g_string_new(text);
    free(text);
    return line;
}

static GString *hear(void *handle, G_GNUC_UNUSED GError **error)
{
    program *self = handle;
    if (test_now_us(self->network) < self->due_us)
        return NULL;
    self->due_us = FC_NEVER;
    return self->answer ? g_string_new(self->answer) : random_plan(self);
}

static void end(void *user, G_GNUC_UNUSED void *handle, G_GNUC_UNUSED const char *fault)
{
    ((program *)user)->running--;
}

static void begin(program *self, const char *path, const char *settings, const char *answer)
{
    *self = (program){.port = {start, ask, hear, end, self, false},
                      .network = test_network_new(path),
                      .answer = answer};
    self->pair = test_add_pair(self->network, settings, TINY);
    self->pair->port = &self->port;
    test_start_receiver(self->pair);
    test_start_sender(self->pair);
}

static void clear_program(program *self)
{
    test_network_free(self->network);
    json_decref(self->situation);
    assert_int_equal(self->running, 0);
}
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(program, clear_program)

static const fc_strategy *in_force(const program *self)
{
    return &self->pair->sender->driver.strategy;
}

static int times_logged(const program *self, const char *text)
{
    int count = 0;
    for (const char *at = self->pair->log->str; (at = strstr(at, text)); at++)
        count++;
    return count;
}

static bool read_plan(fc_external_plan *plan, const char *text, GError **error)
{
    const fc_config config = test_config("");
    const fc_situation situation = {.phy = fc_phy_spec_of(&config)};
    g_autoptr(GString) answer = g_string_new(text);
    g_autoptr(json_t) notes = NULL;
    return fc_external_plan_read(plan, answer, 5, &situation, &notes, error);
}

static void nonsense_is_refused_whole_and_by_name(G_GNUC_UNUSED void **state)
{
    static const char *const cases[][2] = {
        {"", "empty"},
        {"[1]", "not a JSON object"},
        {"{", "must end on its line"},
        {"{'qp': 3}", "bad JSON at column 2"},
        {"{} {}", "bad JSON"},
        {"{\"qp\": NaN}", "NaN"},
        {"{\"fps\": 1e999}", "overflow"},
        {"{\"qp\": 3, \"qp\": 4}", "duplicate"},
        {"{\"fps\": 9, \"rate\": 3}", "unknown field: rate"},
        {"{\"rate_kbps\": \"300\"}", "rate_kbps must be a number"},
        {"{\"rate_kbps\": -1}", "but is: -1"},
        {"{\"qp\": 30.5}", "a whole number from 1 to 51"},
        {"{\"qp\": 30, \"rate_kbps\": 1}", "not both"},
        {"{\"mcs\": 54}", "from 0 to 7"},
        {"{\"paused\": 1}", "true or false"},
        {"{\"state\": 1}", "must be text"},
        {"{\"notes\": 1}", "an object"},
        {"{\"id\": 4}", "id must be 5"},
        {"{\"layers\": []}", "an object"},
        {"{\"layers\": {\"i_dc\": {}}}", "unknown layer: i_dc"},
        {"{\"layers\": {\"t0\": {\"parity\": 30}}}", "layers.t0: parity must be"},
    };
    fc_external_plan empty;
    fc_external_plan_init(&empty);
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        fc_external_plan plan = empty;
        GError *error = NULL;
        assert_false(read_plan(&plan, cases[i][0], &error));
        test_expect_error(&error, cases[i][1]);
        assert_true(fc_external_plan_equal(&plan, &empty));
    }
}

static void fields_stay_until_they_are_changed(G_GNUC_UNUSED void **state)
{
    fc_external_plan plan;
    fc_external_plan_init(&plan);
    assert_true(read_plan(&plan, "\ufeff{\"id\": 5.0, \"rate_kbps\": 3e2, \"fps\": 10}\r", NULL));
    assert_true(read_plan(
        &plan, "{\"qp\": 30.0, \"state\": \"a\\nb\u00e4\u00e4\u00e4\u00e4\u00e4x\u00e4\u00e4\"}",
        NULL));
    assert_true(isnan(plan.value[FC_PLAN_RATE_KBPS]));
    assert_true(plan.value[FC_PLAN_QP] == 30 && plan.value[FC_PLAN_FPS] == 10);
    assert_string_equal(plan.state, "a?b\u00e4\u00e4\u00e4\u00e4\u00e4x");
    assert_true(read_plan(&plan, "{\"fps\": null}", NULL));
    assert_true(plan.value[FC_PLAN_QP] == 30 && isnan(plan.value[FC_PLAN_FPS]));
}

static void a_plan_reaches_the_coder_and_the_layers(G_GNUC_UNUSED void **state)
{
    g_auto(program) p;
    begin(&p, "", EXTERNAL,
          "{\"rate_kbps\": 40, \"fps\": 15, \"mcs\": 2, \"layers\": {\"key\": {\"mcs\": 0}}}");
    test_run(p.network, 3);
    test_expect_near(test_figure(p.pair, "sender.rate_kbps.video"), 40, 10);
    test_expect_near(test_figure(p.pair, "sender.coded_frames"), 43, 3);
    assert_int_equal(in_force(&p)->layer[FC_LAYER_KEY].tx.mcs, 0);
    assert_int_equal(in_force(&p)->layer[FC_LAYER_T0].tx.mcs, 2);
    p.answer = "{\"key_frame\": true}";
    test_run(p.network, 0.03);
    p.answer = "{}";
    test_run(p.network, 0.5);
    assert_true(test_figure(p.pair, "sender.key_frames") == 2);
}

static void a_delay_holds_each_plan_for_a_frame(G_GNUC_UNUSED void **state)
{
    g_auto(program) p;
    begin(&p, "", WIRED "external.delay-ms=1", "{\"qp\": 30}");
    test_run(p.network, 0.5);
    p.answer = "{\"qp\": 40}";
    for (int frame = 0; frame < 2; frame++) {
        int lines = p.lines;
        test_run(p.network, 1.0 / 30);
        assert_int_equal(p.lines, lines + 1);
        assert_int_equal(in_force(&p)->qp, frame ? 40 : 30);
    }
}

static void bounds_bind_it(G_GNUC_UNUSED void **state)
{
    static const char *const answers[] = {"{\"rate_kbps\": 9000, \"retries\": 7, \"parity\": 2}",
                                          "{\"qp\": 1, \"retries\": 7, \"parity\": 2}"};
    for (size_t i = 0; i < G_N_ELEMENTS(answers); i++) {
        g_auto(program) p;
        begin(&p, "",
              EXTERNAL "control.max-kbps=100 protect.max-retries=2 protect.max-parity-percent=50",
              answers[i]);
        test_run(p.network, 1);
        double before = (double)p.pair->sender->totals.sent.wire_bytes;
        test_run(p.network, 2);
        test_expect_between(((double)p.pair->sender->totals.sent.wire_bytes - before) / 250, 70,
                            110);
        assert_int_equal(in_force(&p)->layer[FC_LAYER_T0].tx.retries, 2);
        assert_int_equal(in_force(&p)->rtx.tx.retries, 2);
        assert_true(in_force(&p)->layer[FC_LAYER_T0].fec == 0.5);
        assert_int_equal(times_logged(&p, "is held to them"), 1);
    }
}

static void packets_tell_of_delay_and_loss(G_GNUC_UNUSED void **state)
{
    g_auto(program) p;
    begin(&p, "'path.forward=delay 40ms loss 10%' 'path.reverse=delay 40ms'",
          WIRED "external.period-ms=200", "{\"payload_bytes\": 100, \"pace_kbps\": 150}");
    test_run(p.network, 4);
    const fc_sent_history *history = p.pair->sender->pacer.transport.history;
    test_expect_between((double)p.packets / (double)fc_sent_history_count(history), 0.85, 1);
    test_expect_near((double)p.lost / (double)p.packets, 0.1, 0.04);
    test_expect_near(p.delay_sum_ms / (double)(p.packets - p.lost), 40, 3);
    test_expect_between(p.lines, 16, 20);
    assert_true(in_force(&p)->pace_kbps == 150);
}

static void optimal_stands_in_for_a_late_program(G_GNUC_UNUSED void **state)
{
    g_auto(program) p;
    begin(&p, "", WIRED, "{\"rate_kbps\": 20, \"pace_kbps\": 50, \"state\": \"mine\"}");
    p.takes_us = 100 * FC_MS;
    test_run(p.network, 1);
    assert_string_equal(in_force(&p)->state, "mine");
    p.takes_us = 400 * FC_MS;
    test_run(p.network, 3);
    assert_string_equal(in_force(&p)->state, "fallback");
    assert_non_null(strstr(in_force(&p)->reason, "250 ms"));
    assert_true(in_force(&p)->rate_kbps > 50);
    assert_int_equal(times_logged(&p, "is late"), 1);
    p.takes_us = 0;
    test_run(p.network, 1.5);
    assert_true(in_force(&p)->rate_kbps == 20);
    assert_int_equal(p.starts, 1);
}

static void a_failing_program_is_started_ever_more_rarely(G_GNUC_UNUSED void **state)
{
    g_auto(program) p;
    begin(&p, "", WIRED "control.max-kbps=50", "{\"qp\": 0}");
    test_stretch stretch = test_watch(p.pair, 6);
    assert_int_equal(p.starts, 3); /* at 0, 1 and 3 s */
    assert_int_equal(times_logged(&p, "failed: qp must be"), 3);
    assert_true(stretch.clean_share > 0.9);
    p.answer = "{\"qp\": 40}";
    test_run(p.network, 1.5);
    assert_true(in_force(&p)->qp == 40 && in_force(&p)->rate_kbps == 0);
    assert_true(test_figure(p.pair, "sender.control.external.failures") == 3);
}

static void the_receiver_switches_it_but_cannot_name_it(G_GNUC_UNUSED void **state)
{
    g_auto(program) p;
    begin(&p, "", WIRED "control.remote=control.mode", "{\"pace_kbps\": 50}");
    test_run(p.network, 0.5);
    assert_false(fc_receiver_ask_sender(p.pair->receiver, "external.command=false", NULL));
    assert_true(fc_receiver_ask_sender(p.pair->receiver, "control.mode=optimal", NULL));
    test_run(p.network, 1);
    assert_true(p.running == 0 && in_force(&p)->pace_kbps > 50);
    assert_true(fc_receiver_ask_sender(p.pair->receiver, "control.mode=external", NULL));
    test_run(p.network, 1);
    fc_config reloaded = test_config(WIRED "external.command=false control.max-kbps=90");
    assert_true(test_configure_sender(p.pair, &reloaded, NULL));
    test_run(p.network, 0.1);
    assert_true(p.running == 1 && p.starts == 2);
    assert_true(fc_json_number(p.situation, "bounds.max_kbps") == 90);
    assert_string_equal(p.pair->sender->config.external.command, "true");
}

static void no_valid_plan_harms_the_sender(G_GNUC_UNUSED void **state)
{
    static const char *const calls[] = {
        "link.phy=none video.snr-layers=2 video.temporal-layers=4",
        "video.encoder=mpeg4 link.bit-loading=on link.channel=chayat",
        "link.phy=stbc video.fgs-layers=2",
        "video.b-pictures=on playout.deadline-ms=400",
        "video.encoder=openh264 video.spatial-layers=2 protect.unequal=off",
        "call.feedback=off control.physical=off video.fgs-layers=1",
    };
    for (size_t i = 0; i < G_N_ELEMENTS(calls); i++) {
        g_autofree char *settings =
            g_strconcat(EXTERNAL "control.max-kbps=200 protect.max-retries=3 ", calls[i], NULL);
        g_auto(program) p;
        begin(&p, "", settings, NULL);
        p.dice = fc_random_stream(i, 0);
        for (int step = 0; step < 20; step++) {
            test_run(p.network, 0.1);
            for (int layer = 0; layer < FC_LAYER_COUNT; layer++)
                assert_true(in_force(&p)->layer[layer].tx.retries <= 3);
        }
        assert_int_equal(times_logged(&p, "failed"), 0);
        assert_true(p.lines > 40 && !fc_sender_failed(p.pair->sender, NULL));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(nonsense_is_refused_whole_and_by_name),
        cmocka_unit_test(fields_stay_until_they_are_changed),
        cmocka_unit_test(a_plan_reaches_the_coder_and_the_layers),
        cmocka_unit_test(a_delay_holds_each_plan_for_a_frame),
        cmocka_unit_test(bounds_bind_it),
        cmocka_unit_test(packets_tell_of_delay_and_loss),
        cmocka_unit_test(optimal_stands_in_for_a_late_program),
        cmocka_unit_test(a_failing_program_is_started_ever_more_rarely),
        cmocka_unit_test(the_receiver_switches_it_but_cannot_name_it),
        cmocka_unit_test(no_valid_plan_harms_the_sender),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
