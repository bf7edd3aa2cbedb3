/* Video packets, retransmissions and parity in any order, from a peer that holds the key. */
#include "receiver/repair/assembly.h"
#include "tests/fuzz/fuzz.h"

#define STRIDE 3000

enum { VIDEO, DAMAGED, RESENT, PARITY, PLAY, ACTIONS };

static void play(fc_assembly *assembly, int64_t now_us, int64_t number)
{
    fc_playout *playout = fc_playout_new();
    fc_nack nacks[FC_MAX_NACKS];
    playout->record.number = number;
    fc_assembly_play(assembly, playout);
    fc_playout_free(playout);
    fc_assembly_make_nacks(assembly, now_us, nacks);
    g_assert(fc_assembly_held(assembly) <= fc_assembly_newest(assembly));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    fc_assembly *assembly = fc_assembly_new(&(fc_assembly_start){.stride = STRIDE});
    fc_store *store = fc_assembly_store(assembly);
    int64_t next_frame = 0;
    int64_t now_us = 0;
    for (fc_reader reader = {.data = data, .size = size}; fc_reader_left(&reader); now_us += 5000) {
        int action = fc_read_u8(&reader) % ACTIONS;
        if (action == PLAY) {
            play(assembly, now_us, next_frame++);
            continue;
        }
        fc_rtp rtp = {.sequence = fc_read_u16(&reader), .has_tag = true};
        rtp.timestamp = fc_read_u8(&reader) * STRIDE;
        bool tagged = fc_tag_decode(&rtp.tag, &reader);
        rtp.size = fc_read_u8(&reader) % 64;
        fc_read_bytes(&reader, rtp.payload, rtp.size);
        fc_parity parity;
        if (action == PARITY && fc_parity_decode(&parity, &rtp))
            fc_store_add_parity(store, now_us, &parity, rtp.sequence);
        else if (action != PARITY && tagged && (action != RESENT || fc_rtx_decode(&rtp)))
            fc_store_add(store, now_us, &rtp,
                         action == RESENT ? FC_CAME_RESENT : FC_CAME_FIRST_TIME, action == DAMAGED);
    }
    fc_assembly_free(assembly);
    return 0;
}
