#include "tests/fuzz/fuzz.h"

#include "sender/controllers/external_plan.h"

static void check_values(const double *values, const fc_plan_rule *rules, int count)
{
    for (int i = 0; i < count; i++)
        g_assert(isnan(values[i]) ||
                 (values[i] >= rules[i].low && values[i] <= fmax(rules[i].high, 7)));
}

/* The input is an external controller's answer. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const fc_situation situation = {.codec = size % FC_CODEC_COUNT,
                                    .phy = {.kind = FC_PHY_80211A, .rx_antennas = 1}};
    g_autoptr(GString) answer = g_string_new_len((const char *)data, (gssize)size);
    fc_external_plan empty, plan;
    fc_external_plan_init(&empty);
    plan = empty;
    g_autoptr(json_t) notes = NULL;
    g_autoptr(GError) error = NULL;
    if (!fc_external_plan_read(&plan, answer, 0, &situation, &notes, &error))
        g_assert(g_utf8_validate(error->message, -1, NULL) &&
                 fc_external_plan_equal(&plan, &empty));
    check_values(plan.value, fc_plan_rules, FC_PLAN_FIELDS);
    for (int row = 0; row < FC_PLAN_ROWS; row++)
        check_values(plan.protection[row], fc_plan_protection_rules, FC_PLAN_PROTECTION_FIELDS);
    g_assert(g_utf8_validate(plan.state, -1, NULL) && g_utf8_validate(plan.reason, -1, NULL));
    return 0;
}
