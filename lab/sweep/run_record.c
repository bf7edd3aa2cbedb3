#include "lab/sweep/run_record.h"

#include <math.h>

const json_t *fc_record_receiver(const json_t *record, size_t index)
{
    return json_array_get(json_object_get(record, "receivers"), index);
}

const json_t *fc_record_weakest(const json_t *record)
{
    const json_t *weakest =
        fc_record_receiver(record, (size_t)json_integer_value(json_object_get(record, "weakest")));
    return weakest ? weakest : record;
}

GArray *fc_record_psnrs(const json_t *record)
{
    const json_t *values = fc_json_get(record, "frames.psnr_db");
    GArray *psnrs = fc_samples_new();
    for (size_t i = 0; i < json_array_size(values); i++) {
        const json_t *value = json_array_get(values, i);
        fc_samples_add(psnrs, json_is_number(value) ? json_number_value(value) : NAN);
    }
    fc_samples_sort(psnrs);
    return psnrs;
}

GPtrArray *fc_record_psnrs_of_each(const json_t *record)
{
    GPtrArray *each = g_ptr_array_new_with_free_func((GDestroyNotify)g_array_unref);
    for (size_t i = 0; fc_record_receiver(record, i); i++)
        g_ptr_array_add(each, fc_record_psnrs(fc_record_receiver(record, i)));
    if (!each->len)
        g_ptr_array_add(each, fc_record_psnrs(record));
    return each;
}
