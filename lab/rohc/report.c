#include "lab/rohc/report.h"

static const char *const profile_names[] = {
    [FC_ROHC_PROFILE_UNCOMPRESSED] = "uncompressed",
    [FC_ROHC_PROFILE_RTP] = "rtp",
    [FC_ROHC_PROFILE_UDP] = "udp",
    [FC_ROHC_PROFILE_RTP_LITE] = "rtp-udp-lite",
    [FC_ROHC_PROFILE_LITE] = "udp-lite",
};

static json_int_t count_at(const json_t *object, const char *path)
{
    return json_integer_value(fc_json_get(object, path));
}

static void add(json_t *object, const char *path, size_t amount)
{
    fc_json_set_int(object, path, count_at(object, path) + (json_int_t)amount);
}

json_t *fc_rohc_report_new(void)
{
    return json_pack("{si si s{} s{} s{} s{}}", "packets", 0, "repaired", 0, "profiles", "types",
                     "skipped", "dropped");
}

static void add_packet(json_t *totals, const fc_rohc_info *info)
{
    add(totals, "packets", 1);
    add(totals, "header_bytes.total", info->header_bytes);
    add(totals, "original_header_bytes.total", info->original_bytes);
}

static void add_to_group(json_t *group, const char *name, const fc_rohc_info *info)
{
    if (!json_object_get(group, name))
        json_object_set_new(group, name, json_object());
    add_packet(json_object_get(group, name), info);
}

void fc_rohc_report_packet(json_t *report, const fc_rohc_info *info)
{
    g_autofree char *type = info->extension < 0
                                ? g_strdup(info->type)
                                : g_strdup_printf("%s+ext%d", info->type, info->extension);
    add_packet(report, info);
    add(report, "repaired", info->repaired);
    add_to_group(json_object_get(report, "profiles"), profile_names[info->profile], info);
    add_to_group(json_object_get(report, "types"), type, info);
}

void fc_rohc_report_frame(json_t *report, const char *group, const char *cause)
{
    add(json_object_get(report, group), cause, 1);
}

static void set_means(json_t *totals)
{
    double packets = fc_json_number(totals, "packets");
    fc_json_set_real(totals, "header_bytes.mean",
                     fc_json_number(totals, "header_bytes.total") / packets);
    fc_json_set_real(totals, "original_header_bytes.mean",
                     fc_json_number(totals, "original_header_bytes.total") / packets);
}

void fc_rohc_report_finish(json_t *report)
{
    const char *name;
    json_t *totals;
    set_means(report);
    json_object_foreach(json_object_get(report, "profiles"), name, totals) set_means(totals);
    json_object_foreach(json_object_get(report, "types"), name, totals) set_means(totals);
}

static void print_row(const char *name, const json_t *totals, FILE *to)
{
    fprintf(to, "%-24s %9" JSON_INTEGER_FORMAT " %9.2f %9.2f\n", name, count_at(totals, "packets"),
            fc_json_number(totals, "original_header_bytes.mean"),
            fc_json_number(totals, "header_bytes.mean"));
}

static void print_group(const json_t *report, const char *group, const char *label, FILE *to)
{
    const char *name;
    json_t *value;
    json_object_foreach(json_object_get(report, group), name, value)
    {
        g_autofree char *title = g_strconcat(label, name, NULL);
        if (json_is_object(value))
            print_row(title, value, to);
        else
            fprintf(to, "%-24s %9" JSON_INTEGER_FORMAT "\n", title, json_integer_value(value));
    }
}

void fc_rohc_report_print(const json_t *report, FILE *to)
{
    if (json_is_true(json_object_get(report, "interleaved")))
        fputs("The odd and the even frames were read as two directions.\n", to);
    fprintf(to, "%-24s %9s %9s %9s\n", "mean header bytes", "packets", "original", "ROHC");
    print_row("all", report, to);
    print_group(report, "profiles", "profile ", to);
    print_group(report, "types", "type ", to);
    print_group(report, "skipped", "skipped: ", to);
    print_group(report, "dropped", "dropped: ", to);
}
