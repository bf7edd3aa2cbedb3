#include "lab/simulate/audience.h"

#include <string.h>

#include "common/base/random.h"
#include "common/base/text.h"
#include "common/medium/medium.h"
#include "common/session/broadcast.h"

/* 7, 7x3, 3..25x100 or x16 */
#define GROUP_PATTERN "^(?:([^x]+?)(?:\\.\\.([^x]+))?)?(?:x([0-9]+))?()$"
#define JOIN_KEY "join-s"
#define LATEST_JOIN_S 1e6

/* Receivers that share their settings. */
typedef struct {
    const char *name; /* NULL where they are numbered */
    const char *snrs; /* a word of GROUP_PATTERN, or NULL */
    char *const *settings;
    int setting_count;
} group;

typedef struct {
    bool has_snr;
    double first_db, last_db;
    int64_t count;
} spread;

static bool read_spread(const char *word, spread *snrs, GError **error)
{
    *snrs = (spread){.count = 1};
    if (!word)
        return true;
    g_auto(GStrv) parts = g_regex_split_simple(GROUP_PATTERN, word, 0, 0);
    bool valid = g_strv_length(parts) > 4;
    snrs->has_snr = valid && *parts[1];
    if (snrs->has_snr)
        valid = fc_parse_real(parts[1], &snrs->first_db, NULL) &&
                fc_parse_real(*parts[2] ? parts[2] : parts[1], &snrs->last_db, NULL);
    if (!valid || (*parts[3] && !fc_parse_int(parts[3], &snrs->count, NULL)) || snrs->count < 1)
        return fc_fail(error, FC_ERROR_USAGE,
                       "\"%s\" is none of NAME:, SNR, SNRxCOUNT, FROM..TOxCOUNT, xCOUNT and "
                       "key=value; part the words by spaces, and quote a value that has any",
                       word);
    return !*parts[2] || snrs->count > 1 ||
           fc_fail(error, FC_ERROR_USAGE, "\"%s\" needs a count of 2 or more, as in 3..25x12",
                   word);
}

static bool is_receivers_own(const fc_option *option)
{
    return (option->flags & (FC_SENDER | FC_RECEIVER)) == FC_RECEIVER &&
           !g_str_equal(option->section, "web");
}

static bool take_setting(fc_listed_receiver *receiver, const char *setting, GError **error)
{
    g_autofree char *key = g_strndup(setting, strcspn(setting, "="));
    const char *value = setting + strlen(key) + 1;
    const char *quote = strchr(value, ' ') ? "'" : "";
    size_t used = strlen(receiver->settings);
    g_snprintf(receiver->settings + used, sizeof receiver->settings - used, "%s%s=%s%s%s",
               used ? " " : "", key, quote, value, quote);
    if (!g_ascii_strcasecmp(g_strdelimit(key, "_", '-'), JOIN_KEY))
        return (fc_parse_real(value, &receiver->join_s, NULL) && receiver->join_s >= 0 &&
                receiver->join_s <= LATEST_JOIN_S) ||
               fc_fail(error, FC_ERROR_USAGE, JOIN_KEY ": \"%s\" is not a time from 0 to %.0f s",
                       value, LATEST_JOIN_S);
    const fc_option *option = fc_option_find(key, error);
    if (option && !is_receivers_own(option))
        return fc_fail(error, FC_ERROR_USAGE, "%s cannot differ from one receiver to the next",
                       key);
    return option && fc_config_set(&receiver->config, key, value, error);
}

static bool name_is_free(const GArray *list, const char *name)
{
    for (guint i = 0; i < list->len; i++) {
        if (g_str_equal(g_array_index(list, fc_listed_receiver, i).name, name))
            return false;
    }
    return !g_str_equal(name, FC_AUDIENCE_MEAN) && !g_str_equal(name, FC_AUDIENCE_WEAKEST);
}

/* Names go into the names of files. */
static bool give_name(fc_listed_receiver *receiver, const char *name, const GArray *list,
                      GError **error)
{
    if (!g_regex_match_simple("^[\\pL\\pN][\\pL\\pM\\pN._-]*$", name, 0, 0) ||
        g_strlcpy(receiver->name, name, sizeof receiver->name) >= sizeof receiver->name)
        return fc_fail(
            error, FC_ERROR_USAGE,
            "\"%s\" is no name: start with a letter or digit, go on with those and . _ -, "
            "and keep to %zu bytes",
            name, sizeof receiver->name - 1);
    return name_is_free(list, name) ||
           fc_fail(error, FC_ERROR_USAGE, "the name \"%s\" is taken", name);
}

/* The first keeps the shared seed. The others' are far from it, since a sweep counts on from it. */
static int32_t seed_of(const fc_config *config, guint index)
{
    fc_random random = fc_random_stream((uint64_t)config->link.seed, index);
    return index ? (int32_t)fc_random_below(&random, INT32_MAX) : config->link.seed;
}

static bool add_receiver(GArray *list, const fc_config *config, const group *from,
                         const spread *snrs, int index, GError **error)
{
    fc_listed_receiver receiver = {.config = *config};
    receiver.config.link.seed = seed_of(config, list->len);
    g_autofree char *name = !from->name       ? g_strdup_printf("r%u", list->len + 1)
                            : snrs->count > 1 ? g_strdup_printf("%s-%d", from->name, index + 1)
                                              : g_strdup(from->name);
    if (!give_name(&receiver, name, list, error))
        return false;
    char number[G_ASCII_DTOSTR_BUF_SIZE];
    double step_db = (snrs->last_db - snrs->first_db) / (double)MAX(snrs->count - 1, 1);
    g_autofree char *snr = g_strconcat(
        "link.snr-db=",
        g_ascii_formatd(number, sizeof number, "%.6g", snrs->first_db + index * step_db), NULL);
    bool valid = !snrs->has_snr || take_setting(&receiver, snr, error);
    for (int i = 0; valid && i < from->setting_count; i++)
        valid = take_setting(&receiver, from->settings[i], error);
    if (valid)
        g_array_append_val(list, receiver);
    else
        g_prefix_error(error, "%s: ", name);
    return valid;
}

static bool add_group(GArray *list, const fc_config *config, const group *from, GError **error)
{
    spread snrs;
    if (!read_spread(from->snrs, &snrs, error))
        return false;
    if (snrs.count > FC_MAX_RECEIVERS - (int64_t)list->len)
        return fc_fail(error, FC_ERROR_USAGE, "the limit is %d receivers", FC_MAX_RECEIVERS);
    for (int i = 0; i < snrs.count; i++) {
        if (!add_receiver(list, config, from, &snrs, i, error))
            return false;
    }
    return true;
}

static bool is_setting(const char *word)
{
    return word && strchr(word, '=');
}

static bool is_name(const char *word)
{
    return word && !is_setting(word) && g_str_has_suffix(word, ":");
}

static bool add_groups(GArray *list, const fc_config *config, GError **error)
{
    g_auto(GStrv) words = NULL;
    if (!g_utf8_validate(config->audience.receivers, -1, NULL))
        return fc_fail(error, FC_ERROR_USAGE, "the text is not UTF-8");
    if (!g_shell_parse_argv(config->audience.receivers, NULL, &words, NULL))
        return fc_fail(error, FC_ERROR_USAGE, "a quote is not closed, or no receiver is listed");
    if (is_setting(*words))
        return fc_fail(error, FC_ERROR_USAGE, "\"%s\" needs a NAME: or an SNR before it", *words);
    for (char **word = words; *word;) {
        group next = {0};
        if (is_name(*word)) {
            (*word)[strlen(*word) - 1] = '\0';
            next.name = *word++;
        }
        if (*word && !is_name(*word) && !is_setting(*word))
            next.snrs = *word++;
        for (next.settings = word; is_setting(*word); word++)
            next.setting_count++;
        if (!add_group(list, config, &next, error))
            return false;
    }
    return true;
}

GArray *fc_audience_list(const fc_config *config, GError **error)
{
    g_autoptr(GArray) list = g_array_new(false, true, sizeof(fc_listed_receiver));
    if (!config->audience.receivers[0]) {
        g_array_set_size(list, 1);
        g_array_index(list, fc_listed_receiver, 0).config = *config;
    } else if (!add_groups(list, config, error)) {
        g_prefix_error(error, "audience.receivers: ");
        return NULL;
    }
    return g_steal_pointer(&list);
}

static bool check_receiver(const fc_config *shared, const fc_config *own, GError **error)
{
    if (!fc_medium_check(own, error))
        return false;
    const fc_phy_spec sent = fc_phy_spec_of(shared);
    const fc_phy_spec heard = fc_phy_spec_of(own);
    g_autofree char *needs = fc_broadcast_radio_needs(&sent, &heard);
    return !needs || shared->call.delivery != FC_DELIVERY_BROADCAST ||
           fc_fail(error, FC_ERROR_USAGE, "the broadcast is sent for another radio, and needs %s",
                   needs);
}

bool fc_audience_check(const fc_config *config, GError **error)
{
    g_autoptr(GArray) list = fc_audience_list(config, error);
    for (guint i = 0; list && config->audience.receivers[0] && i < list->len; i++) {
        const fc_listed_receiver *receiver = &g_array_index(list, fc_listed_receiver, i);
        if (!check_receiver(config, &receiver->config, error)) {
            g_prefix_error(error, "audience.receivers: %s: ", receiver->name);
            return false;
        }
    }
    return list != NULL;
}
