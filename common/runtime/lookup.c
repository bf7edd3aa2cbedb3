#include "common/runtime/lookup.h"

struct fc_lookup {
    char *text;
    fc_lookup_result result;
    int ended;
};

static void clear(void *item)
{
    fc_lookup *lookup = item;
    g_free(lookup->text);
    g_clear_error(&lookup->result.error);
}

void fc_lookup_free(fc_lookup *lookup)
{
    if (lookup)
        g_atomic_rc_box_release_full(lookup, clear);
}

static void *resolve(void *item)
{
    fc_lookup *lookup = item;
    fc_address_resolve(&lookup->result.addresses, lookup->text, &lookup->result.error);
    g_atomic_int_set(&lookup->ended, true);
    fc_lookup_free(lookup);
    return NULL;
}

fc_lookup *fc_lookup_start(const char *text)
{
    fc_lookup *lookup = g_atomic_rc_box_new0(fc_lookup);
    lookup->text = g_strdup(text);
    g_thread_unref(g_thread_new("lookup", resolve, g_atomic_rc_box_acquire(lookup)));
    return lookup;
}

const fc_lookup_result *fc_lookup_result_of(fc_lookup *lookup)
{
    return g_atomic_int_get(&lookup->ended) ? &lookup->result : NULL;
}
