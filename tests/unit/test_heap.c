/* Pictures that a worker makes come out of the reserve, and cost it no page faults. */
#include "tests/unit/support.h"

#include <sys/resource.h>

#include "common/runtime/heap.h"
#include "common/video/picture.h"

#define PICTURES 8
#define PICTURE_BYTES (1920 * 1080 * 3 / 2)

static void *count_faults(void *faults)
{
    struct rusage before, after;
    fc_picture *pictures[PICTURES];
    getrusage(RUSAGE_THREAD, &before);
    for (int i = 0; i < PICTURES; i++)
        pictures[i] = fc_picture_new(1920, 1080);
    getrusage(RUSAGE_THREAD, &after);
    for (int i = 0; i < PICTURES; i++)
        fc_picture_unref(pictures[i]);
    *(long *)faults = after.ru_minflt - before.ru_minflt;
    return NULL;
}

static void a_workers_pictures_cost_no_faults(G_GNUC_UNUSED void **state)
{
#ifdef __SANITIZE_ADDRESS__
    skip(); /* it has a heap of its own */
#endif
    long faults = -1;
    fc_heap_setup();
    fc_heap_reserve((size_t)(PICTURES + 1) * PICTURE_BYTES);
    g_thread_join(g_thread_new("worker", count_faults, &faults));
    /* A fresh picture has 760 pages. The thread's stack and code take a few. */
    assert_in_range(faults, 0, 100);
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(a_workers_pictures_cost_no_faults)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
