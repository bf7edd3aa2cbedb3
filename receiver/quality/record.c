#include "receiver/quality/record.h"

#include <math.h>

#include "common/base/units.h"

/* CSV and JSON hold the same fields in the same order, so both come from the JSON form. */

static const char *fate_name(fc_fate fate)
{
    static const char *const names[] = {"absent", "received", "repaired", "partial", "lost"};
    return names[fate];
}

const char *fc_shown_name(fc_shown shown)
{
    static const char *const names[] = {"clean", "damaged", "concealed", "repeated"};
    return names[shown];
}

bool fc_is_warm_up(const fc_format *format, int64_t frames_before, double warm_up_s)
{
    return warm_up_s > 0 &&
           fc_format_time_us(format, frames_before) < llrint(warm_up_s * FC_SECOND);
}

bool fc_record_is_missing(const fc_frame_record *record)
{
    for (int part = 0; part < FC_PART_COUNT; part++) {
        if (record->fate[part] != FC_FATE_ABSENT && record->fate[part] != FC_FATE_LOST)
            return false;
    }
    return true;
}

double fc_record_delay_ms(const fc_frame_record *record)
{
    return (double)(record->shown_us - record->capture_us) / FC_MS;
}

double fc_record_picture_age_ms(const fc_frame_record *record)
{
    return fc_record_delay_ms(record) + (double)record->stale_us / FC_MS;
}

json_t *fc_record_to_json(const fc_frame_record *record)
{
    static const char *const fate_keys[FC_PART_COUNT] = {"fate", "fate_s1", "fate_s2", "fate_fgs1",
                                                         "fate_fgs2"};
    json_t *object = json_object();
    fc_json_set_int(object, "frame", record->number);
    fc_json_set_int(object, "capture_us", record->capture_us);
    fc_json_set_int(object, "deadline_us", record->deadline_us);
    fc_json_set_int(object, "shown_us", record->shown_us);
    fc_json_set_real(object, "delay_ms", fc_record_delay_ms(record));
    fc_json_set(object, "temporal_level",
                record->temporal_level < 0 ? json_null() : json_integer(record->temporal_level));
    fc_json_set(object, "key", json_boolean(record->key));
    fc_json_set_int(object, "bytes", (int64_t)record->bytes);
    for (int part = 0; part < FC_PART_COUNT; part++)
        fc_json_set_text(object, fate_keys[part], fate_name(record->fate[part]));
    fc_json_set_text(object, "shown", fc_shown_name(record->shown));
    fc_json_set_int(object, "spatial_layer", record->spatial_layer);
    fc_json_set_int(object, "fgs_units", record->fgs_units);
    fc_json_set_real(object, "mse", record->mse);
    fc_json_set_real(object, "psnr_db", record->psnr_db);
    fc_json_set_real(object, "ssim", record->ssim);
    fc_json_set_real(object, "psnr_estimate_db", record->psnr_estimate_db);
    fc_json_set_real(object, "psnr_revision_db", record->psnr_revision_db);
    fc_json_set_real(object, "blind_index", record->blind_index);
    fc_json_set(object, "wrong_reference", json_boolean(record->wrong_reference));
    fc_json_set(object, "cpu_late", json_boolean(record->cpu_late));
    fc_json_set_real(object, "picture_age_ms", fc_record_picture_age_ms(record));
    fc_json_set_int(object, "snr_layers", record->snr_layers);
    fc_json_set(object, "snr_drift", json_boolean(record->snr_drift));
    fc_json_set(object, "warm_up", json_boolean(record->warm_up));
    return object;
}

/* No text field holds a comma or a quote. Null is an empty cell. */
static void append_cell(GString *out, const json_t *value)
{
    char number[G_ASCII_DTOSTR_BUF_SIZE];
    if (json_is_string(value))
        g_string_append(out, json_string_value(value));
    else if (json_is_boolean(value))
        g_string_append_c(out, json_is_true(value) ? '1' : '0');
    else if (json_is_integer(value))
        g_string_append_printf(out, "%" JSON_INTEGER_FORMAT, json_integer_value(value));
    else if (json_is_real(value))
        g_string_append(out,
                        g_ascii_formatd(number, sizeof number, "%.9g", json_real_value(value)));
}

static void append_line(GString *out, const fc_frame_record *record, bool header)
{
    g_autoptr(json_t) object = fc_record_to_json(record);
    const char *key;
    json_t *value;
    json_object_foreach(object, key, value)
    {
        if (header)
            g_string_append(out, key);
        else
            append_cell(out, value);
        g_string_append_c(out, ',');
    }
    out->str[out->len - 1] = '\n';
}

void fc_record_csv_header(GString *out)
{
    append_line(out, &(fc_frame_record){0}, true);
}

void fc_record_to_csv(GString *out, const fc_frame_record *record)
{
    append_line(out, record, false);
}
