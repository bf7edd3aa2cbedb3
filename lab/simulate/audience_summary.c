#include "lab/simulate/audience_summary.h"

#include <math.h>

#include "lab/simulate/audience.h"
#include "receiver/core/summary_line.h"

/* What says who a receiver is, and has no mean. */
static const char *const labels[] = {"name",   "settings",    "snr_db", "seed",
                                     "join_s", "first_frame", "sender"};

static json_t *mean_of_numbers(const json_t *values)
{
    double sum = 0;
    size_t count = 0;
    bool whole = true;
    for (size_t i = 0; i < json_array_size(values); i++) {
        const json_t *value = json_array_get(values, i);
        sum += json_number_value(value);
        count += json_is_number(value);
        whole &= !json_is_real(value);
    }
    if (!count)
        return NULL;
    double mean = sum / (double)count;
    return whole && mean == round(mean) ? json_integer((json_int_t)mean) : json_real(mean);
}

/* Numbers are averaged over those who have them. Anything else stays where all agree. */
static json_t *mean_of_leaves(const json_t *values)
{
    json_t *mean = mean_of_numbers(values);
    for (size_t i = 1; !mean && i < json_array_size(values); i++) {
        if (!json_equal(json_array_get(values, 0), json_array_get(values, i)))
            return json_null();
    }
    return mean ? mean : json_deep_copy(json_array_get(values, 0));
}

/* Gives an object with an array of all that the objects have under each key, or NULL where none of
 * the values is an object. */
static json_t *gather(const json_t *values)
{
    json_t *columns = NULL;
    for (size_t i = 0; i < json_array_size(values); i++) {
        json_t *object = json_array_get(values, i);
        const char *key;
        json_t *value;
        if (json_is_object(object) && !columns)
            columns = json_object();
        json_object_foreach(object, key, value)
        {
            if (!json_object_get(columns, key))
                json_object_set_new(columns, key, json_array());
            json_array_append(json_object_get(columns, key), value);
        }
    }
    return columns;
}

static json_t *mean_of(const json_t *summaries)
{
    json_t *mean = gather(summaries);
    for (size_t i = 0; i < G_N_ELEMENTS(labels); i++)
        json_object_del(mean, labels[i]);
    GQueue unfinished = G_QUEUE_INIT;
    for (json_t *columns = mean; columns; columns = g_queue_pop_head(&unfinished)) {
        for (void *at = json_object_iter(columns); at; at = json_object_iter_next(columns, at)) {
            const json_t *values = json_object_iter_value(at);
            json_t *inner = gather(values);
            if (inner)
                g_queue_push_tail(&unfinished, inner);
            json_object_iter_set_new(columns, at, inner ? inner : mean_of_leaves(values));
        }
    }
    return mean;
}

const json_t *fc_audience_weakest(const json_t *receivers)
{
    const json_t *weakest = NULL;
    double lowest_db = INFINITY;
    for (size_t i = 0; i < json_array_size(receivers); i++) {
        const json_t *receiver = json_array_get(receivers, i);
        double psnr_db = fc_json_number(receiver, "psnr.mean");
        psnr_db = isnan(psnr_db) ? -INFINITY : psnr_db;
        if (!weakest || psnr_db < lowest_db) {
            weakest = receiver;
            lowest_db = psnr_db;
        }
    }
    return weakest;
}

json_t *fc_audience_summary(json_t *receivers)
{
    json_t *summary = mean_of(receivers);
    const json_t *weakest = fc_audience_weakest(receivers);
    fc_json_set_int(summary, "audience.receivers", (int64_t)json_array_size(receivers));
    fc_json_set_real(summary, "audience.mean_psnr_db", fc_json_number(summary, "psnr.mean"));
    fc_json_set_real(summary, "audience.weakest_psnr_db", fc_json_number(weakest, "psnr.mean"));
    fc_json_set(summary, "audience.weakest", json_incref(json_object_get(weakest, "name")));
    fc_json_set(summary, "receivers", receivers);
    return summary;
}

static void add_line(GPtrArray *lines, const char *label, const json_t *summary)
{
    g_autofree char *figures = fc_summary_line(summary);
    g_ptr_array_add(lines, g_strconcat(label, ": ", figures, NULL));
}

char **fc_audience_summary_lines(const json_t *summary)
{
    const json_t *receivers = json_object_get(summary, "receivers");
    GPtrArray *lines = g_ptr_array_new();
    for (size_t i = 0; i < json_array_size(receivers); i++) {
        const json_t *receiver = json_array_get(receivers, i);
        add_line(lines, json_string_value(json_object_get(receiver, "name")), receiver);
    }
    add_line(lines, FC_AUDIENCE_MEAN, summary);
    g_autofree char *weakest =
        g_strconcat(FC_AUDIENCE_WEAKEST ", ",
                    json_string_value(fc_json_get(summary, "audience.weakest")), NULL);
    add_line(lines, weakest, fc_audience_weakest(receivers));
    g_ptr_array_add(lines, NULL);
    return (char **)g_ptr_array_free(lines, false);
}
