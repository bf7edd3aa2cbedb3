/* Lists of CSRCs or of IP extension headers, and their compression (RFC 3095, section 5.8). */
#pragma once

#include "common/base/cursor.h"

#define FC_ROHC_MAX_LIST_ITEMS 15
#define FC_ROHC_MAX_LIST_BYTES 256

/* An extension header's item starts with its own type, not with that of the next header. */
typedef struct {
    uint16_t count;
    uint16_t start[FC_ROHC_MAX_LIST_ITEMS + 1]; /* item i ends where item i + 1 starts */
    uint8_t bytes[FC_ROHC_MAX_LIST_BYTES];
} fc_rohc_list;

/* What a packet told about a list, beyond its contents. */
typedef struct {
    bool present, has_generation;
    uint8_t generation;
    bool sent[FC_ROHC_MAX_LIST_ITEMS];     /* the item came whole */
    uint8_t index[FC_ROHC_MAX_LIST_ITEMS]; /* where such an item goes in the table */
} fc_rohc_list_news;

/* The translation table and the reference lists of one list. NULL is an empty memory. */
typedef struct fc_rohc_list_memory fc_rohc_list_memory;

static inline size_t fc_rohc_item_size(const fc_rohc_list *list, size_t i)
{
    return (size_t)(list->start[i + 1] - list->start[i]);
}

/* Gives the copy of the item, or NULL where the list is full. */
uint8_t *fc_rohc_list_append(fc_rohc_list *list, const uint8_t *item, size_t size);
bool fc_rohc_list_equal(const fc_rohc_list *a, const fc_rohc_list *b);

/* Writes the generic scheme, with every item. */
void fc_rohc_list_write(fc_writer *out, const fc_rohc_list *list);

/* Reads any of the four schemes. A list that cannot be rebuilt fails the reader. */
void fc_rohc_list_read(fc_reader *in, bool csrcs, const fc_rohc_list_memory *memory,
                       fc_rohc_list *list, fc_rohc_list_news *news);

/* Keeps what a verified packet told. Makes the memory when it is first needed. */
void fc_rohc_list_remember(fc_rohc_list_memory **memory, const fc_rohc_list *list,
                           const fc_rohc_list_news *news);
void fc_rohc_list_forget(fc_rohc_list_memory *memory);
