/* Sorts stored packets into frames, and knows which frames are whole and which decode cleanly. */
#pragma once

#include "receiver/decode/presenter.h"
#include "receiver/repair/store.h"

/* The longest deadline at the highest frame rate, and the time for healing, fit into this. */
#define FC_ASSEMBLY_FRAMES 1024

typedef struct {
    int64_t first_frame;
    int64_t first_sequence;
    uint32_t first_timestamp; /* of frame 0 */
    uint32_t stride;
} fc_assembly_start;

typedef struct {
    uint64_t rebuilt, resent;          /* packets that each repair gave first */
    uint64_t due, missing_at_deadline; /* packets of the frames played so far */
    uint64_t late;                     /* packets that came after their frame's deadline */
    uint64_t malformed;
} fc_assembly_counts;

typedef struct fc_assembly fc_assembly;

fc_assembly *fc_assembly_new(const fc_assembly_start *start);
void fc_assembly_free(fc_assembly *assembly);

/* Borrowed. Whatever is added to it is sorted into frames. */
fc_store *fc_assembly_store(fc_assembly *assembly);

/* Fills in what has arrived for playout->record.number: the frames and the record's facts. Numbers
 * rise from call to call. */
void fc_assembly_play(fc_assembly *assembly, fc_playout *playout);

/* The source frame that a timestamp stands for; negative before the first. */
int64_t fc_assembly_number_of(const fc_assembly *assembly, uint32_t timestamp);

/* The newest frame whose whole chain of references has arrived, or -1. */
int64_t fc_assembly_held(const fc_assembly *assembly);

/* The newest frame of which anything has arrived, or -1. */
int64_t fc_assembly_newest(const fc_assembly *assembly);

/* The first packet that could still improve a picture. */
int64_t fc_assembly_first_useful(const fc_assembly *assembly);

const fc_assembly_counts *fc_assembly_count(const fc_assembly *assembly);
