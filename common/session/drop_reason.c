#include "common/session/drop_reason.h"

json_t *fc_drop_counts_summary(const fc_drop_counts *drops)
{
    static const char *const names[FC_DROP_REASON_COUNT] = {
        [FC_DROP_JUNK] = "junk",
        [FC_DROP_OVERSIZED] = "oversized",
        [FC_DROP_TRUNCATED] = "truncated",
        [FC_DROP_NO_CALL] = "no_call",
        [FC_DROP_WRONG_KEY] = "wrong_key",
        [FC_DROP_VERSION] = "version",
        [FC_DROP_OLD_HANDSHAKE] = "old_setup",
        [FC_DROP_FORGED] = "forged",
        [FC_DROP_REPLAYED] = "replayed",
        [FC_DROP_MALFORMED] = "malformed",
        [FC_DROP_NO_FORWARD_SECRECY] = "no_forward_secrecy",
    };
    json_t *summary = json_object();
    int64_t total = 0;
    for (int cause = FC_DROP_NONE + 1; cause < FC_DROP_REASON_COUNT; cause++) {
        fc_json_set_int(summary, names[cause], (int64_t)drops->count[cause]);
        total += (int64_t)drops->count[cause];
    }
    fc_json_set_int(summary, "total", total);
    return summary;
}

void fc_drop_counts_add_to(const fc_drop_counts *drops, json_t *summary)
{
    g_autoptr(json_t) own = fc_drop_counts_summary(drops);
    const char *cause;
    json_t *count;
    json_object_foreach(own, cause, count)
    {
        json_t *total = json_object_get(summary, cause);
        json_integer_set(total, json_integer_value(total) + json_integer_value(count));
    }
}
