#include "common/session/params.h"

#include <string.h>

#include "common/video/format.h"

/* Bounds that keep all later arithmetic far from overflow. */
#define MAX_TIME_US (INT64_C(1) << 60)
#define MAX_SEQUENCE (UINT64_C(1) << 47)
#define MAX_FPS_TERM 1000000
#define MAX_SECONDS_PER_FRAME 60

/* Choices cross the wire as these numbers. */
_Static_assert(FC_PHY_80211A == 0 && FC_PHY_STBC == 1 && FC_PHY_NONE == 2, "link.phy");
_Static_assert(FC_CODING_CONVOLUTIONAL == 0 && FC_CODING_LDPC == 1, "link.coding");
_Static_assert(FC_STBC_NONE == 0 && FC_STBC_ALAMOUTI == 1 && FC_STBC_ORTHOGONAL == 2 &&
                   FC_STBC_QUASI_ORTHOGONAL == 3,
               "link.stbc");
_Static_assert(FC_ROHC_OFF == 0 && FC_ROHC_U == 1 && FC_ROHC_O == 2, "rohc.mode");

static bool read_flag(fc_reader *reader)
{
    uint8_t flag = fc_read_u8(reader);
    reader->failed |= flag > 1;
    return flag;
}

static void write_text(fc_writer *writer, const char *text)
{
    size_t length = strnlen(text, UINT8_MAX);
    fc_write_u8(writer, (uint8_t)length);
    fc_write_bytes(writer, text, length);
}

static void read_text(fc_reader *reader, char *text, size_t size)
{
    size_t length = fc_read_u8(reader);
    reader->failed |= length >= size;
    length = MIN(length, size - 1);
    fc_read_bytes(reader, text, length);
    text[length] = '\0';
}

/* Text that goes into logs must not steer a terminal. */
static void read_label(fc_reader *reader, char *text, size_t size)
{
    read_text(reader, text, size);
    for (char *at = text; *at; at++) {
        if (g_ascii_iscntrl(*at))
            *at = '?';
    }
}

static void encode_params(const fc_session_params *params, fc_writer *writer)
{
    fc_write_u16(writer, (uint16_t)params->format.width);
    fc_write_u16(writer, (uint16_t)params->format.height);
    fc_write_u32(writer, (uint32_t)params->format.fps_num);
    fc_write_u32(writer, (uint32_t)params->format.fps_den);
    fc_write_u8(writer, params->loops);
    fc_write_u8(writer, params->udp_lite);
    fc_write_u32(writer, params->ssrc);
    fc_write_u16(writer, params->first_sequence);
    fc_write_u32(writer, params->first_timestamp);
    fc_write_u64(writer, (uint64_t)params->first_frame);
    fc_write_u64(writer, (uint64_t)params->end_frame);
    fc_write_u8(writer, (uint8_t)params->rohc_mode);
    write_text(writer, params->source_name);
    write_text(writer, params->remote_keys);
}

static bool within(int64_t value, int64_t low, int64_t high)
{
    return value >= low && value <= high;
}

static bool format_valid(const fc_format *format)
{
    return format->width > 0 && format->height > 0 && fc_size_fits(format->width, format->height) &&
           within(format->fps_den, 1, MAX_FPS_TERM) &&
           within(format->fps_num, 1, (int64_t)format->fps_den * FC_MAX_FPS) &&
           format->fps_den <= (int64_t)format->fps_num * MAX_SECONDS_PER_FRAME;
}

static bool decode_params(fc_session_params *params, fc_reader *reader)
{
    params->format.width = fc_read_u16(reader);
    params->format.height = fc_read_u16(reader);
    params->format.fps_num = (int)fc_read_u32(reader);
    params->format.fps_den = (int)fc_read_u32(reader);
    params->loops = fc_read_u8(reader);
    params->udp_lite = fc_read_u8(reader);
    params->ssrc = fc_read_u32(reader);
    params->first_sequence = fc_read_u16(reader);
    params->first_timestamp = fc_read_u32(reader);
    params->first_frame = (int64_t)fc_read_u64(reader);
    params->end_frame = (int64_t)fc_read_u64(reader);
    params->rohc_mode = (fc_rohc_mode)fc_read_u8(reader);
    read_label(reader, params->source_name, sizeof params->source_name);
    read_label(reader, params->remote_keys, sizeof params->remote_keys);
    return format_valid(&params->format) && within(params->first_frame, -1, FC_MAX_FRAME_NUMBER) &&
           within(params->end_frame, -1, FC_MAX_FRAME_NUMBER) && params->rohc_mode <= FC_ROHC_O;
}

/* An offer ends with extensions, each a type, a length and so many bytes. A receiver passes over
 * those that it does not know, and version 0.1 over all. */
enum {
    EXTENSION_PICTURE = 1,
    EXTENSION_UNSENT = 2,
    EXTENSION_NEW_KEYS = 3,
    EXTENSION_B_PICTURES = 8
};

/* In offers and in answers. H.264 goes without saying. */
enum { EXTENSION_CODEC = 4 };

/* An offer asks for the key share with one of zeros, so that the challenge amplifies nothing. */
enum { EXTENSION_KEY_SHARE = 12 };

/* Empty. In an offer it asks whether the receiver decodes SNR layers, and in an answer says so. */
enum { EXTENSION_SNR = 16 };

static void encode_snr(bool present, fc_writer *writer)
{
    if (present)
        fc_write_bytes(writer, (uint8_t[]){EXTENSION_SNR, 0}, 2);
}

static void encode_share(const fc_key_share *share, fc_writer *writer)
{
    if (!share->present)
        return;
    fc_write_bytes(writer, (uint8_t[]){EXTENSION_KEY_SHARE, FC_KEY_SHARE_BYTES}, 2);
    fc_write_bytes(writer, share->bytes, FC_KEY_SHARE_BYTES);
}

/* In offers, the first says that there is sound, and the second how far it has come. In answers,
 * the first says whether the receiver wants it. */
enum { EXTENSION_AUDIO = 9, EXTENSION_AUDIO_SEQUENCE = 10 };

static void encode_audio(const fc_offer *offer, fc_writer *writer)
{
    if (!offer->params.audio)
        return;
    if (offer->has_params)
        fc_write_bytes(writer, (uint8_t[]){EXTENSION_AUDIO, 0}, 2);
    fc_write_bytes(writer, (uint8_t[]){EXTENSION_AUDIO_SEQUENCE, sizeof(uint64_t)}, 2);
    fc_write_u64(writer, offer->next_sequence[FC_RTP_AUDIO]);
}

static void encode_codec(fc_codec codec, fc_writer *writer)
{
    if (codec != FC_CODEC_H264)
        fc_write_bytes(writer, (uint8_t[]){EXTENSION_CODEC, 1, (uint8_t)codec}, 3);
}

static fc_codec decode_codec(fc_reader *reader)
{
    uint8_t codec = fc_read_u8(reader);
    return codec < FC_CODEC_COUNT ? (fc_codec)codec : FC_CODEC_H264;
}

static void encode_extensions(const fc_offer *offer, fc_writer *writer)
{
    enum { PICTURE_BYTES = 7 };
    const fc_format *format = &offer->params.format;
    const fc_colour *colour = &format->colour;
    if (offer->has_params)
        encode_codec(offer->params.codec, writer);
    encode_share(&(fc_key_share){.present = offer->asks_for_share}, writer);
    encode_audio(offer, writer);
    encode_snr(offer->asks_for_snr, writer);
    if (offer->unsent) {
        fc_write_u8(writer, EXTENSION_UNSENT);
        fc_write_u8(writer, sizeof offer->unsent);
        fc_write_u32(writer, offer->unsent);
    }
    if (offer->has_params && offer->params.renews_keys) {
        fc_write_u8(writer, EXTENSION_NEW_KEYS);
        fc_write_u8(writer, 0);
    }
    if (offer->has_params && offer->params.b_pictures) {
        fc_write_u8(writer, EXTENSION_B_PICTURES);
        fc_write_u8(writer, 0);
    }
    if (!offer->has_params ||
        !(colour->primaries || colour->transfer || colour->matrix || format->sar_den))
        return;
    fc_write_u8(writer, EXTENSION_PICTURE);
    fc_write_u8(writer, PICTURE_BYTES);
    fc_write_u8(writer, (uint8_t)fc_h273(colour->primaries));
    fc_write_u8(writer, (uint8_t)fc_h273(colour->transfer));
    fc_write_u8(writer, (uint8_t)fc_h273(colour->matrix));
    fc_write_u16(writer, (uint16_t)format->sar_num);
    fc_write_u16(writer, (uint16_t)format->sar_den);
}

static void decode_picture(fc_format *format, fc_reader *reader)
{
    int primaries = fc_read_u8(reader);
    int transfer = fc_read_u8(reader);
    format->colour = fc_colour_of(primaries, transfer, fc_read_u8(reader));
    int sar_num = fc_read_u16(reader);
    fc_format_set_sar(format, sar_num, fc_read_u16(reader));
}

static void decode_extensions(fc_offer *offer, fc_reader *reader)
{
    while (!reader->failed && fc_reader_left(reader) > 0) {
        uint8_t type = fc_read_u8(reader);
        size_t size = fc_read_u8(reader);
        fc_reader value = {.data = fc_read_span(reader, size), .size = size};
        if (!reader->failed && type == EXTENSION_PICTURE && offer->has_params)
            decode_picture(&offer->params.format, &value);
        if (!reader->failed && type == EXTENSION_CODEC && offer->has_params)
            offer->params.codec = decode_codec(&value);
        if (!reader->failed && type == EXTENSION_UNSENT)
            offer->unsent = fc_read_u32(&value);
        offer->asks_for_share |= type == EXTENSION_KEY_SHARE;
        if (!reader->failed && type == EXTENSION_AUDIO_SEQUENCE)
            offer->next_sequence[FC_RTP_AUDIO] = fc_read_u64(&value);
        value.failed |= offer->next_sequence[FC_RTP_AUDIO] >= MAX_SEQUENCE;
        offer->params.audio |= type == EXTENSION_AUDIO && offer->has_params;
        offer->asks_for_snr |= type == EXTENSION_SNR;
        offer->params.renews_keys |= type == EXTENSION_NEW_KEYS && offer->has_params;
        offer->params.b_pictures |= type == EXTENSION_B_PICTURES && offer->has_params;
        reader->failed |= value.failed;
    }
}

/* Version 0.1 reads this as it does 1, which is UEP on. */
#define UEP_UNUSED 2

void fc_offer_encode(const fc_offer *offer, fc_writer *writer)
{
    fc_write_u32(writer, offer->revision);
    fc_write_u8(writer, offer->has_params);
    if (offer->has_params)
        encode_params(&offer->params, writer);
    fc_write_u64(writer, (uint64_t)offer->origin_us);
    fc_write_u32(writer, offer->captured_frames);
    for (int i = 0; i < FC_RTP_VIDEO_STREAMS; i++)
        fc_write_u64(writer, offer->next_sequence[i]);
    fc_write_u32(writer, offer->settings_revision);

    const fc_sender_view *view = &offer->view;
    write_text(writer, view->controller);
    write_text(writer, view->state);
    write_text(writer, view->reason);
    fc_write_u8(writer, view->mcs);
    fc_write_u8(writer, view->qp);
    fc_write_u8(writer, !view->unequal ? 0 : view->protects_alike ? UEP_UNUSED : 1);
    fc_write_u16(writer, view->feedback_age_ms);
    fc_write_u16(writer, view->rtt_ms);
    encode_extensions(offer, writer);
}

bool fc_offer_decode(fc_offer *offer, fc_reader *reader)
{
    *offer = (fc_offer){.revision = fc_read_u32(reader)};
    offer->has_params = fc_read_u8(reader);
    bool valid = !offer->has_params || decode_params(&offer->params, reader);
    offer->origin_us = (int64_t)fc_read_u64(reader);
    offer->captured_frames = fc_read_u32(reader);
    for (int i = 0; i < FC_RTP_VIDEO_STREAMS; i++) {
        offer->next_sequence[i] = fc_read_u64(reader);
        valid &= offer->next_sequence[i] < MAX_SEQUENCE;
    }
    offer->settings_revision = fc_read_u32(reader);

    fc_sender_view *view = &offer->view;
    read_label(reader, view->controller, sizeof view->controller);
    read_label(reader, view->state, sizeof view->state);
    read_label(reader, view->reason, sizeof view->reason);
    view->mcs = fc_read_u8(reader);
    view->qp = fc_read_u8(reader);
    uint8_t uep = fc_read_u8(reader);
    view->unequal = uep != 0;
    view->protects_alike = uep == UEP_UNUSED;
    view->feedback_age_ms = fc_read_u16(reader);
    view->rtt_ms = fc_read_u16(reader);
    decode_extensions(offer, reader);
    return valid && !reader->failed && within(offer->origin_us, -MAX_TIME_US, MAX_TIME_US);
}

static void encode_phy(const fc_phy_spec *phy, fc_writer *writer)
{
    fc_write_u8(writer, (uint8_t)phy->kind);
    fc_write_u8(writer, (uint8_t)phy->coding);
    fc_write_u8(writer, (uint8_t)phy->stbc);
    fc_write_u8(writer, phy->rx_antennas);
    fc_write_u8(writer, phy->hard);
    fc_write_u8(writer, phy->bit_loading);
    fc_write_u16(writer, phy->symbol_rate_ksps);
}

/* In answers: how the radio frames packets, where that is not as in version 0.1. */
enum { EXTENSION_FRAMING = 18, FRAMING_CODEWORDS = 1, FRAMING_AGGREGATES = 2 };

static void encode_framing(const fc_phy_spec *phy, fc_writer *writer)
{
    uint8_t flags = (phy->kind == FC_PHY_STBC && !phy->whole_blocks ? FRAMING_CODEWORDS : 0) |
                    (phy->aggregates ? FRAMING_AGGREGATES : 0);
    if (flags)
        fc_write_bytes(writer, (uint8_t[]){EXTENSION_FRAMING, 1, flags}, 3);
}

static void take_framing(fc_phy_spec *phy, uint8_t flags)
{
    phy->whole_blocks = phy->kind == FC_PHY_STBC && !(flags & FRAMING_CODEWORDS);
    phy->aggregates = flags & FRAMING_AGGREGATES;
}

static void decode_phy(fc_phy_spec *phy, fc_reader *reader)
{
    phy->kind = (fc_phy_kind)fc_read_u8(reader);
    phy->coding = (fc_coding)fc_read_u8(reader);
    phy->stbc = (fc_stbc)fc_read_u8(reader);
    phy->rx_antennas = fc_read_u8(reader);
    phy->hard = read_flag(reader);
    phy->bit_loading = read_flag(reader);
    phy->symbol_rate_ksps = fc_read_u16(reader);
    take_framing(phy, 0);
}

void fc_answer_encode(const fc_answer *answer, fc_writer *writer)
{
    encode_phy(&answer->phy, writer);
    fc_write_u8(writer, answer->air_percent);
    fc_write_u16(writer, answer->deadline_ms);
    fc_write_u8(writer, answer->feedback);
    fc_write_u32(writer, answer->params_revision);
    fc_write_u32(writer, answer->settings_revision);
    write_text(writer, answer->settings);
    encode_codec(answer->codec, writer);
    encode_share(&answer->share, writer);
    encode_snr(answer->decodes_snr, writer);
    encode_framing(&answer->phy, writer);
    if (answer->knows_audio)
        fc_write_bytes(writer, (uint8_t[]){EXTENSION_AUDIO, 1, answer->plays_audio}, 3);
    if (answer->plays_b_pictures) {
        fc_write_u8(writer, EXTENSION_B_PICTURES);
        fc_write_u8(writer, 1);
        fc_write_u8(writer, answer->deadline_adapts);
    }
}

/* An answer may end with extensions as an offer does. */
static void decode_answer_extensions(fc_answer *answer, fc_reader *reader)
{
    while (!reader->failed && fc_reader_left(reader) > 0) {
        uint8_t type = fc_read_u8(reader);
        size_t size = fc_read_u8(reader);
        fc_reader value = {.data = fc_read_span(reader, size), .size = size};
        if (!reader->failed && type == EXTENSION_CODEC)
            answer->codec = decode_codec(&value);
        if (!reader->failed && type == EXTENSION_KEY_SHARE) {
            answer->share.present = true;
            fc_read_bytes(&value, answer->share.bytes, FC_KEY_SHARE_BYTES);
        }
        answer->decodes_snr |= type == EXTENSION_SNR;
        if (!reader->failed && type == EXTENSION_FRAMING)
            take_framing(&answer->phy, fc_read_u8(&value));
        if (!reader->failed && type == EXTENSION_AUDIO) {
            answer->knows_audio = true;
            answer->plays_audio = read_flag(&value);
        }
        if (!reader->failed && type == EXTENSION_B_PICTURES) {
            answer->plays_b_pictures = true;
            answer->deadline_adapts = read_flag(&value);
        }
        reader->failed |= value.failed;
    }
}

bool fc_answer_decode(fc_answer *answer, fc_reader *reader)
{
    *answer = (fc_answer){0};
    decode_phy(&answer->phy, reader);
    answer->air_percent = fc_read_u8(reader);
    answer->deadline_ms = fc_read_u16(reader);
    answer->feedback = fc_read_u8(reader);
    answer->params_revision = fc_read_u32(reader);
    answer->settings_revision = fc_read_u32(reader);
    read_text(reader, answer->settings, sizeof answer->settings);
    decode_answer_extensions(answer, reader);
    return !reader->failed && fc_phy_spec_valid(&answer->phy) &&
           within(answer->air_percent, 1, 100) && answer->deadline_ms > 0;
}
