#include "lab/demo/voice.h"

#include <gst/audio/audio-format.h>

#include "common/runtime/clock.h"

/* Blocks follow each other, unless they stray this far from their time of arrival. */
#define BREAK_US (60 * FC_MS)

struct fc_demo_ear {
    void (*heard)(void *user, const fc_audio_block *block);
    void *user;
    fc_udp *exit;
    int64_t next_us;
};

static void on_blocks(void *user, const fc_datagram *batch, size_t count)
{
    fc_demo_ear *self = user;
    for (const fc_datagram *one = batch; one < batch + count; one++) {
        int64_t arrival_us = fc_clock_us() - one->waited_us;
        fc_audio_block block = {
            .time_us = llabs(self->next_us - arrival_us) > BREAK_US ? arrival_us : self->next_us};
        if (one->size != sizeof block.samples)
            continue;
        memcpy(block.samples, one->data, one->size);
        self->next_us = block.time_us + FC_BLOCK_US;
        self->heard(self->user, &block);
    }
}

static fc_udp *listen_anywhere(struct ev_loop *loop, fc_demo_ear *ear, GError **error)
{
    fc_address any;
    return fc_address_parse(&any, "127.0.0.1:0", error)
               ? fc_udp_listen(loop, &any, on_blocks, ear, error)
               : NULL;
}

char *fc_demo_voice_entry(struct ev_loop *loop, fc_address *entry, GError **error)
{
    fc_udp *spare = listen_anywhere(loop, NULL, error);
    if (!spare)
        return NULL;
    *entry = fc_udp_address(spare);
    fc_udp_free(spare);
    return g_strdup_printf(
        "udpsrc address=127.0.0.1 port=%u reuse=false "
        "caps=audio/x-raw,format=" GST_AUDIO_NE(S16) ",layout=interleaved,rate=%d,channels=%d",
        fc_address_port(entry), FC_AUDIO_HZ, FC_AUDIO_CHANNELS);
}

fc_demo_ear *fc_demo_ear_new(struct ev_loop *loop,
                             void (*heard)(void *user, const fc_audio_block *block), void *user,
                             GError **error)
{
    g_autofree fc_demo_ear *self = g_new(fc_demo_ear, 1);
    *self = (fc_demo_ear){heard, .user = user};
    self->exit = listen_anywhere(loop, self, error);
    return self->exit ? g_steal_pointer(&self) : NULL;
}

void fc_demo_ear_free(fc_demo_ear *ear)
{
    if (ear)
        fc_udp_free(ear->exit);
    g_free(ear);
}

char *fc_demo_ear_flag(const fc_demo_ear *ear)
{
    const fc_address address = fc_udp_address(ear->exit);
    return g_strdup_printf(
        "--set=audio.output=udpsink host=127.0.0.1 bind-address=127.0.0.1 port=%u",
        fc_address_port(&address));
}
