#include "tests/unit/fanout_rig.h"

#include "tests/unit/support.h"

#include "sender/core/leg.h"
#include "tests/unit/coding.h"

static void write_log(void *rig, G_GNUC_UNUSED GLogLevelFlags level, const char *text)
{
    g_string_append_printf(((test_fanout *)rig)->log, "%s\n", text);
}

static void free_leg(void *leg)
{
    test_network_free(((test_leg *)leg)->pair->network);
    g_free(leg);
}

test_fanout *test_fanout_new(const char *settings)
{
    test_fanout *rig = g_new(test_fanout, 1);
    *rig = (test_fanout){.config = test_config(settings),
                         .format = TEST_FORMAT(96, 80, 30, 1),
                         .legs = g_ptr_array_new_with_free_func(free_leg),
                         .log = g_string_new(""),
                         .now_us = FC_SECOND};
    rig->config.video.preset = FC_PRESET_SUPERFAST;
    const fc_sender_setup setup = {.config = fc_sender_config_of(&rig->config),
                                   .key = &(fc_key){{0}},
                                   .seed = &(fc_key){{7}},
                                   .format = rig->format,
                                   .b_pictures = rig->config.video.b_pictures,
                                   .hooks.log = {write_log, rig}};
    rig->fanout = fc_fanout_new(&setup, false, NULL);
    rig->coder = fc_coder_new(&rig->config.video, &rig->format, NULL);
    assert_true(rig->fanout && rig->coder);
    rig->sender = fc_fanout_sender(rig->fanout);
    return rig;
}

void test_fanout_free(test_fanout *rig)
{
    fc_sender_free(rig->sender);
    fc_coder_free(rig->coder);
    g_ptr_array_unref(rig->legs);
    g_string_free(rig->log, true);
    g_free(rig);
}

static void send_forward(void *user, const uint8_t *data, size_t size)
{
    const test_leg *leg = user;
    test_send(leg->pair, leg->owner->now_us, data, size);
}

static void hear(void *user, const fc_packet *datagram)
{
    const test_leg *leg = user;
    if (leg->leg)
        fc_fanout_on_datagram(leg->owner->fanout, leg->leg, leg->owner->now_us, datagram->data,
                              datagram->size);
}

test_leg *test_fanout_add(test_fanout *rig, const char *path, const char *settings)
{
    int index = (int)rig->legs->len;
    g_autofree char *name = g_strdup_printf("r%d", index);
    g_autofree char *network = g_strdup_printf("link.seed=%d path.netem='%s'", index + 1, path);
    g_autofree char *own = g_strdup_printf("link.phy=none link.seed=%d %s", index + 1, settings);
    test_leg *leg = g_new0(test_leg, 1);
    leg->owner = rig;
    leg->pair =
        test_add_pair(test_network_new(network), own, rig->format.width, rig->format.height);
    leg->pair->measures_psnr = true;
    leg->pair->hears = hear;
    leg->pair->user = leg;
    leg->pair->starts = 100 * index;
    test_start_receiver(leg->pair);
    leg->leg = fc_fanout_add(rig->fanout, name,
                             &(fc_sender_hooks){.send = send_forward, .user = leg}, NULL);
    assert_non_null(leg->leg);
    g_ptr_array_add(rig->legs, leg);
    return leg;
}

void test_fanout_remove(test_leg *leg)
{
    fc_fanout_remove(leg->owner->fanout, g_steal_pointer(&leg->leg));
}

static void capture(test_fanout *rig)
{
    for (guint i = 0; i < rig->legs->len; i++) {
        const test_leg *leg = g_ptr_array_index(rig->legs, i);
        if (leg->wants_keys)
            leg->leg->sender->needs_key = true;
    }
    fc_encode_order order;
    fc_coded_frame *frame = NULL;
    g_autoptr(fc_picture) picture = test_scene(&rig->format, 0, rig->next_frame % 1000);
    fc_sender_order(rig->sender, rig->now_us, rig->next_frame++, &order);
    assert_true(fc_coder_run(rig->coder, &order, picture, &frame, NULL));
    fc_sender_on_frame(rig->sender, rig->now_us, frame, 0);
}

static int64_t step(test_fanout *rig)
{
    int64_t wake_us = FC_NEVER;
    if (fc_sender_capture_us(rig->sender, rig->next_frame) <= rig->now_us)
        capture(rig);
    fc_sender_advance(rig->sender, rig->now_us);
    for (guint i = 0; i < rig->legs->len; i++) {
        const test_leg *leg = g_ptr_array_index(rig->legs, i);
        int64_t own_us = test_step(leg->pair->network, rig->now_us);
        if (leg->leg)
            own_us = MIN(own_us, leg->leg->wake_us);
        wake_us = MIN(wake_us, own_us);
    }
    return MIN(wake_us, fc_sender_capture_us(rig->sender, rig->next_frame));
}

void test_fanout_run(test_fanout *rig, double seconds)
{
    g_autofree test_pair *before = g_new(test_pair, rig->legs->len);
    for (guint i = 0; i < rig->legs->len; i++)
        before[i] = *((test_leg *)g_ptr_array_index(rig->legs, i))->pair;
    for (int64_t end_us = rig->now_us + (int64_t)(seconds * FC_SECOND); rig->now_us < end_us;) {
        int64_t wake_us = step(rig);
        rig->now_us = CLAMP(wake_us, rig->now_us, end_us);
    }
    for (guint i = 0; i < rig->legs->len; i++) {
        test_leg *leg = g_ptr_array_index(rig->legs, i);
        leg->last = test_stretch_since(&before[i], leg->pair, seconds);
    }
}

static double figure_in(const json_t *object, const char *path)
{
    double figure = fc_json_number(object, path);
    if (isnan(figure))
        fail_msg("the summary has no number %s", path);
    return figure;
}

double test_fanout_figure(const test_fanout *rig, const char *path)
{
    g_autoptr(json_t) summary = fc_sender_summary(rig->sender);
    return figure_in(summary, path);
}

double test_leg_figure(const test_leg *leg, const char *path)
{
    g_autoptr(json_t) summary = fc_sender_summary(leg->owner->sender);
    size_t index;
    const json_t *row;
    json_array_foreach(json_object_get(summary, "receivers"), index, row)
    {
        if (g_str_equal(json_string_value(json_object_get(row, "name")), leg->leg->name))
            return figure_in(row, path);
    }
    fail_msg("the summary has no row for %s", leg->leg->name);
    return NAN;
}
