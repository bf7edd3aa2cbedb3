/* Writes H.264: units with their references changed, and the canonical bitstream, in which a
 * picture's slices say nothing about other pictures. */
#include "common/video/h264.h"

#include <string.h>

#include "common/base/bits.h"

#define FRAME_NUM_BITS 4
#define REFERENCE_NAL 0x60
#define HEADER_BYTES 64 /* room for all but copied fields and slice data */

G_STATIC_ASSERT(FC_CANONICAL_FRAMES == 1 << FRAME_NUM_BITS);

static const uint8_t start_code[] = {0, 0, 0, 1};

static fc_bit_writer new_writer(size_t most_bytes)
{
    return (fc_bit_writer){.data = g_malloc(most_bytes), .size = most_bytes};
}

static fc_bit_writer begin_unit(fc_nal_type type, size_t most_bytes)
{
    fc_bit_writer bits = new_writer(most_bytes);
    fc_write_bits(&bits, REFERENCE_NAL | type, 8);
    return bits;
}

static void append_escaped(GByteArray *out, fc_bit_writer *bits)
{
    g_assert(!bits->failed);
    size_t size = (bits->at_bit + 7) / 8;
    while (!bits->data[size - 1])
        size--;
    fc_nal_escape(out, bits->data, size);
    g_free(bits->data);
}

static void end_unit(GByteArray *out, fc_bit_writer *bits)
{
    g_byte_array_append(out, start_code, sizeof start_code);
    append_escaped(out, bits);
}

/* Without this a decoder takes a B picture for a sign that it must delay its output. */
static void write_no_reordering(fc_bit_writer *bits, uint32_t references)
{
    enum { ANY_VECTOR = 15 };
    fc_write_bits(bits, 0, 8); /* nothing else of the VUI */
    fc_write_bits(bits, 3, 2); /* restrictions; vectors may leave the picture */
    fc_write_bits(bits, 3, 2); /* two zeros: no limits on sizes */
    fc_write_ue(bits, ANY_VECTOR);
    fc_write_ue(bits, ANY_VECTOR);
    fc_write_ue(bits, 0);
    fc_write_ue(bits, references);
}

static void write_sps(GByteArray *out, const fc_sps *sps)
{
    enum { HIGH = 100, HIGH_444 = 244, LEVEL = 52, ORDER_OF_DECODING = 2 };
    fc_bit_writer bits = begin_unit(FC_NAL_SPS, HEADER_BYTES);
    fc_write_bits(&bits, sps->lossless ? HIGH_444 : HIGH, 8);
    fc_write_bits(&bits, LEVEL, 16);
    fc_write_ue(&bits, (uint32_t)sps->id);
    fc_write_ue(&bits, 1); /* 4:2:0 */
    fc_write_ue(&bits, 0); /* 8 bits */
    fc_write_ue(&bits, 0);
    fc_write_bits(&bits, sps->lossless, 1);
    fc_write_bits(&bits, 0, 1); /* flat scaling */
    fc_write_ue(&bits, FRAME_NUM_BITS - 4);
    fc_write_ue(&bits, ORDER_OF_DECODING);
    uint32_t references = fc_sps_may_reorder(sps) ? 2 : 1;
    fc_write_ue(&bits, references);
    fc_write_bits(&bits, 0, 1); /* no gaps */
    fc_write_ue(&bits, (uint32_t)sps->columns - 1);
    fc_write_ue(&bits, (uint32_t)sps->rows - 1);
    fc_write_bits(&bits, 3, 2);              /* frames only, direct_8x8_inference */
    fc_write_bits(&bits, references > 1, 2); /* no cropping; a VUI */
    if (references > 1)
        write_no_reordering(&bits, references);
    fc_write_bits(&bits, 1, 1);
    end_unit(out, &bits);
}

/* CAVLC, with every option off. */
static void write_simplest_pps(GByteArray *out, uint32_t id, uint32_t sps_id)
{
    fc_bit_writer bits = begin_unit(FC_NAL_PPS, HEADER_BYTES);
    fc_write_ue(&bits, id);
    fc_write_ue(&bits, sps_id);
    fc_write_bits(&bits, 0, 2); /* entropy coding, bottom field order */
    fc_write_bits(&bits, 7, 3); /* three zeros: slice groups and both lists' sizes */
    fc_write_bits(&bits, 0, 3); /* weighted prediction */
    fc_write_bits(&bits, 7, 3); /* three zeros: quantisers */
    fc_write_bits(&bits, 1, 4); /* three flags, stop bit */
    end_unit(out, &bits);
}

typedef enum { SLICE_P, SLICE_B, SLICE_I } slice_type;

static void write_slice_start(fc_bit_writer *bits, int first_mb, slice_type type, int pps_id)
{
    fc_write_ue(bits, (uint32_t)first_mb);
    fc_write_ue(bits, type);
    fc_write_ue(bits, (uint32_t)pps_id);
}

static void write_grey_picture(GByteArray *out, const fc_sps *sps, int pps_id)
{
    /* I_16x16 with DC prediction, DC chroma, no change of quantiser and no coefficient. */
    enum { GREY_MACROBLOCK = 0x27 };
    int count = sps->columns * sps->rows;
    fc_bit_writer bits = begin_unit(FC_NAL_IDR, HEADER_BYTES + (size_t)count);
    write_slice_start(&bits, 0, SLICE_I, pps_id);
    fc_write_bits(&bits, 0, FRAME_NUM_BITS);
    fc_write_ue(&bits, 0);      /* idr_pic_id */
    fc_write_bits(&bits, 0, 2); /* marking */
    fc_write_se(&bits, 0);      /* quantiser */
    for (int i = 0; i < count; i++)
        fc_write_bits(&bits, GREY_MACROBLOCK, 8);
    fc_write_bits(&bits, 1, 1);
    end_unit(out, &bits);
}

/* Of the simplest PPS, which lies beside the slice's own. */
static int spare_pps_id(const fc_slice *slice)
{
    return slice->pps->id ^ 1;
}

void fc_canonical_start(GByteArray *out, const fc_parameter_sets *sets, const fc_slice *slice)
{
    int spare_id = spare_pps_id(slice);
    size_t size;
    const uint8_t *pps = g_bytes_get_data(fc_parameter_sets_pps_unit(sets, slice->pps->id), &size);
    write_sps(out, slice->sps);
    write_simplest_pps(out, (uint32_t)spare_id, (uint32_t)slice->sps->id);
    g_byte_array_append(out, start_code, sizeof start_code);
    g_byte_array_append(out, pps, (guint)size);
    write_grey_picture(out, slice->sps, spare_id);
}

static void write_pcm_macroblock(fc_bit_writer *bits, const fc_picture *picture, int column,
                                 int row)
{
    enum { I_PCM = 25 };
    fc_write_ue(bits, I_PCM);
    fc_write_bits(bits, 0, (8 - bits->at_bit % 8) % 8);
    for (int plane = 0; plane < 3; plane++) {
        ptrdiff_t side = plane ? FC_MB_SIZE / 2 : FC_MB_SIZE, stride = picture->stride[plane];
        const uint8_t *from = picture->plane[plane] + side * (row * stride + column);
        for (ptrdiff_t y = 0; y < side; y++, bits->at_bit += 8 * (size_t)side)
            memcpy(bits->data + bits->at_bit / 8, from + y * stride, (size_t)side);
    }
}

/* I_PCM macroblocks have a QP of 0, at which the deblocking filter changes nothing. */
void fc_canonical_pcm(GByteArray *out, const fc_picture *picture, const fc_slice *slice,
                      unsigned frame_num)
{
    enum { MACROBLOCK_BYTES = 2 + FC_MB_SIZE * FC_MB_SIZE * 3 / 2 };
    int columns = slice->sps->columns, rows = slice->sps->rows;
    g_assert(picture->width == columns * FC_MB_SIZE && picture->height == rows * FC_MB_SIZE);
    fc_bit_writer bits =
        begin_unit(FC_NAL_SLICE, HEADER_BYTES + (size_t)columns * (size_t)rows * MACROBLOCK_BYTES);
    write_slice_start(&bits, 0, SLICE_I, spare_pps_id(slice));
    fc_write_bits(&bits, frame_num % FC_CANONICAL_FRAMES, FRAME_NUM_BITS);
    fc_write_bits(&bits, 0, 1); /* sliding window */
    fc_write_se(&bits, 0);      /* quantiser */
    for (int i = 0; i < columns * rows; i++)
        write_pcm_macroblock(&bits, picture, i % columns, i / columns);
    fc_write_bits(&bits, 1, 1);
    end_unit(out, &bits);
}

static void copy_span(fc_bit_writer *bits, const GByteArray *raw, fc_bit_span span)
{
    fc_bit_reader reader = {.data = raw->data, .size = raw->len, .at_bit = span.from_bit};
    while (reader.at_bit < span.to_bit)
        fc_write_bits(bits, fc_read_bits(&reader, 1), 1);
}

/* Copies from a bit to the end, whole bytes at a time once the writer is at a byte's start. */
static void copy_rest(fc_bit_writer *bits, GByteArray *raw, size_t from_bit)
{
    size_t size = raw->len;
    g_byte_array_append(raw, (const uint8_t[]){0, 0}, 2);
    size_t aligned_bit = from_bit + (8 - bits->at_bit % 8) % 8;
    copy_span(bits, raw, (fc_bit_span){from_bit, aligned_bit});
    const uint8_t *from = raw->data + aligned_bit / 8;
    uint8_t *to = bits->data + bits->at_bit / 8;
    size_t count = size - aligned_bit / 8;
    for (size_t i = 0; i < count; i++)
        to[i] = (uint8_t)((from[i] << 8 | from[i + 1]) >> (8 - aligned_bit % 8));
    bits->at_bit += count * 8;
}

static void write_list(fc_bit_writer *bits, int distance, int slot)
{
    enum { SUBTRACT = 0, LONG_TERM = 2, END_OF_LIST = 3 };
    fc_write_bits(bits, 1, 1);
    fc_write_ue(bits, slot ? LONG_TERM : SUBTRACT);
    fc_write_ue(bits, (uint32_t)(slot ? slot : distance) - 1);
    fc_write_ue(bits, END_OF_LIST);
}

/* The newest short-term picture leads a P slice's list unless it is modified. A B slice names both
 * its pictures, since decoders differ in where they sort those that fill a gap in frame_num. */
static void write_list_modification(fc_bit_writer *bits, const fc_slice_place *place)
{
    if (place->ref_slot || place->ref_distance > 1 || place->later_distance)
        write_list(bits, place->ref_distance, place->ref_slot);
    else
        fc_write_bits(bits, 0, 1);
    if (place->later_distance)
        write_list(bits, place->later_distance, 0);
}

static void write_command(fc_bit_writer *bits, uint32_t operation, int operand)
{
    fc_write_ue(bits, operation);
    fc_write_ue(bits, (uint32_t)operand);
}

static void write_marking(fc_bit_writer *bits, const fc_slice_place *place)
{
    enum { END_OF_COMMANDS = 0, DROP_SHORT_TERM = 1, COUNT_SLOTS = 4, TAKE_SLOT = 6 };
    bool adaptive = place->dropped_count > 0 || place->slot;
    fc_write_bits(bits, adaptive, 1);
    for (int i = 0; i < place->dropped_count; i++)
        write_command(bits, DROP_SHORT_TERM, place->dropped[i] - 1);
    if (place->slot_count)
        write_command(bits, COUNT_SLOTS, place->slot_count);
    if (place->slot)
        write_command(bits, TAKE_SLOT, place->slot - 1);
    if (adaptive)
        fc_write_ue(bits, END_OF_COMMANDS);
}

int fc_slice_place_bytes(const fc_slice_place *place)
{
    enum { FLAG_BITS = 2 }; /* which every reference slice has */
    uint8_t room[HEADER_BYTES];
    fc_bit_writer bits = {.data = room, .size = sizeof room};
    write_list_modification(&bits, &(fc_slice_place){.ref_slot = place->ref_slot});
    write_marking(&bits, place);
    return (int)(bits.at_bit - FLAG_BITS + 7) / 8;
}

static void move_slice(GByteArray *out, const uint8_t *nal, size_t size, const fc_slice *slice,
                       const fc_slice_place *place, int frame_num_bits, int order_bits)
{
    g_autoptr(GByteArray) raw = g_byte_array_new();
    fc_nal_unescape(raw, nal, size);
    fc_bit_writer bits = new_writer(HEADER_BYTES + size);
    fc_write_bits(&bits, (place->reference ? REFERENCE_NAL : 0) | FC_NAL_SLICE, 8);
    write_slice_start(&bits, slice->first_mb,
                      slice->intra           ? SLICE_I
                      : slice->bidirectional ? SLICE_B
                                             : SLICE_P,
                      slice->pps->id);
    fc_write_bits(&bits, place->frame_num % (1U << frame_num_bits), (unsigned)frame_num_bits);
    if (order_bits)
        fc_write_bits(&bits, place->order % (1U << order_bits), (unsigned)order_bits);
    if (!slice->intra) {
        copy_span(&bits, raw, slice->references);
        write_list_modification(&bits, place);
        copy_span(&bits, raw, slice->weights);
    }
    if (place->reference)
        write_marking(&bits, place);
    copy_span(&bits, raw, slice->coding);
    while (slice->pps->cabac && bits.at_bit % 8)
        fc_write_bits(&bits, 1, 1);
    copy_rest(&bits, raw, slice->data_bit);
    append_escaped(out, &bits);
}

void fc_slice_move(GByteArray *out, const uint8_t *nal, size_t size, const fc_slice *slice,
                   const fc_slice_place *place)
{
    move_slice(out, nal, size, slice, place, slice->sps->frame_num_bits, slice->sps->order_bits);
}

void fc_canonical_slice(GByteArray *out, const uint8_t *nal, size_t size, const fc_slice *slice,
                        unsigned frame_num, int later_distance)
{
    const fc_slice_place place = {.reference = true,
                                  .frame_num = frame_num,
                                  .ref_distance = slice->bidirectional ? 3 - later_distance : 1,
                                  .later_distance = slice->bidirectional ? later_distance : 0};
    g_byte_array_append(out, start_code, sizeof start_code);
    move_slice(out, nal, size, slice, &place, FRAME_NUM_BITS, 0);
}

void fc_sps_set_references(GByteArray *out, const uint8_t *nal, size_t size, int references)
{
    fc_sps sps;
    bool parsed = fc_sps_parse(nal, size, &sps);
    g_assert(parsed);
    g_autoptr(GByteArray) raw = g_byte_array_new();
    fc_nal_unescape(raw, nal, size);
    const fc_bit_span field = sps.references_field;
    size_t stop_bit = 8 * (size_t)raw->len - 1 - (size_t)g_bit_nth_lsf(raw->data[raw->len - 1], -1);
    size_t last_field_bit = stop_bit - (field.to_bit - field.from_bit);
    fc_bit_reader last_field = {.data = raw->data, .size = raw->len, .at_bit = last_field_bit};
    uint32_t buffered_frames = fc_read_ue(&last_field);
    g_assert(buffered_frames == (uint32_t)sps.references);

    fc_bit_writer bits = new_writer(HEADER_BYTES + size);
    copy_span(&bits, raw, (fc_bit_span){0, field.from_bit});
    fc_write_ue(&bits, (uint32_t)references);
    fc_write_bits(&bits, 1, 1); /* gaps_in_frame_num_value_allowed_flag */
    copy_span(&bits, raw, (fc_bit_span){field.to_bit + 1, last_field_bit});
    fc_write_ue(&bits, (uint32_t)references);
    fc_write_bits(&bits, 1, 1);
    append_escaped(out, &bits);
}
