/* The C library's heap, set up for pictures. A fresh page costs a fault and has to be cleared,
 * which for a large picture takes about as long as coding it. */
#pragma once

#include <stddef.h>

/* Has all threads share one heap, which keeps freed pictures for the next ones. Call it before any
 * thread starts. */
void fc_heap_setup(void);

/* Faults so much free heap in now, up to 1.5 GB, and keeps it for the rest of the program. */
void fc_heap_reserve(size_t bytes);
