#include "common/session/verdict.h"

json_t *fc_verdicts_summary(const fc_verdicts *verdicts)
{
    static const char *const names[FC_VERDICT_COUNT] = {
        [FC_REJECT_JUNK] = "junk",           [FC_REJECT_OVERSIZED] = "oversized",
        [FC_REJECT_TRUNCATED] = "truncated", [FC_REJECT_NO_CALL] = "no_call",
        [FC_REJECT_WRONG_KEY] = "wrong_key", [FC_REJECT_VERSION] = "version",
        [FC_REJECT_OLD_SETUP] = "old_setup", [FC_REJECT_FORGED] = "forged",
        [FC_REJECT_REPLAYED] = "replayed",   [FC_REJECT_MALFORMED] = "malformed",
    };
    json_t *summary = json_object();
    int64_t total = 0;
    for (int cause = FC_ACCEPTED + 1; cause < FC_VERDICT_COUNT; cause++) {
        fc_json_set_int(summary, names[cause], (int64_t)verdicts->count[cause]);
        total += (int64_t)verdicts->count[cause];
    }
    fc_json_set_int(summary, "total", total);
    return summary;
}
