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
    double stride;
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

/* The decoder lacks frames that did arrive, so no chain counts until the next key picture. */
void fc_assembly_distrust(fc_assembly *assembly);

/* Whether the frames being played are past that one, although later ones have arrived. */
bool fc_assembly_is_broken(const fc_assembly *assembly);

/* The newest frame of which anything has arrived, or -1. */
int64_t fc_assembly_newest(const fc_assembly *assembly);

/* Asks for the missing packets that could still improve a picture. Gives the entries made. */
int fc_assembly_make_nacks(fc_assembly *assembly, int64_t now_us, fc_nack nacks[FC_MAX_NACKS]);

const fc_assembly_counts *fc_assembly_count(const fc_assembly *assembly);
