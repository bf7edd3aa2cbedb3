/* Packets of sound, through the player and its decoder. Each piece of the input is a pause, the
 * packet's age, a deadline, a length and a payload. */
#include "receiver/audio/player.h"
#include "tests/fuzz/fuzz.h"

#define MOST_PACKETS 64

static void check_block(void *next_us, const fc_audio_block *block)
{
    g_assert(block->time_us >= *(int64_t *)next_us);
    *(int64_t *)next_us = block->time_us + FC_BLOCK_US;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const fc_session_params params = {.format = {.fps_num = 30, .fps_den = 1}, .end_frame = -1};
    fc_audio_counts counts = {0};
    int64_t next_us = 0;
    const fc_audio_player_setup setup = {&params,          &counts,     fc_audio_offsets_new(),
                                         FC_AUDIO_LEAD_US, check_block, &next_us};
    fc_audio_player *player = fc_audio_player_new(&setup);
    fc_audio_times times = {.now_us = FC_SECOND, .origin_us = FC_SECOND};
    fc_reader reader = {.data = data, .size = size};
    for (int frame = 0; frame < MOST_PACKETS && fc_reader_left(&reader); frame++) {
        times.now_us += fc_read_u8(&reader) * FC_MS;
        int64_t slot = fc_samples_in(times.now_us - times.origin_us) / FC_OPUS_SLOT_SAMPLES;
        fc_rtp rtp = {.payload_type = FC_RED_TYPE};
        rtp.timestamp = (uint32_t)((slot - (int8_t)fc_read_u8(&reader)) * FC_OPUS_SLOT_SAMPLES);
        times.deadline_us = fc_read_u8(&reader) * 4 * FC_MS;
        rtp.size = fc_read_u8(&reader);
        fc_read_bytes(&reader, rtp.payload, rtp.size);
        /* So that zeros are a good header. */
        rtp.payload[0] ^= FC_OPUS_TYPE;
        fc_audio_player_on_packet(player, &times, &rtp);
        fc_audio_player_advance(player, &times);
        int64_t lead_us;
        g_bytes_unref(fc_audio_player_on_frame(player, frame, times.deadline_us, &lead_us));
    }
    fc_audio_player_finish(player);
    fc_audio_player_free(player);
    fc_histogram_free(setup.offsets);
    return 0;
}
