#include "common/rohc/format.h"

#include "common/base/bits.h"

/* clang-format off */
static const char *const ts_only[] =  {"00sssttt", "01sssttt" "tttttttt", "10sssttt" "tttttttt" "tttttttt"};
static const char *const ts_first[] = {"00sssttt", "01sssttt" "iiiiiiii", "10sssttt" "tttttttt" "iiiiiiii"};
static const char *const id_first[] = {"00sssiii", "01sssiii" "tttttttt", "10sssiii" "iiiiiiii" "tttttttt"};
static const char *const id_only[] =  {"00sssiii", "01sssiii" "iiiiiiii", "10sssooo" "oooooooo" "iiiiiiii"};

static const fc_rohc_format rtp_formats[] = {
    {"UO-0",     "0ssssccc", NULL},
    {"UO-1",     "10tttttt" "mssssccc", NULL},
    {"UOR-2",    "110ttttt" "tmssssss" "xccccccc", ts_only},
    {0},
};
static const fc_rohc_format rtp_formats_with_id[] = {
    {"UO-0",     "0ssssccc", NULL},
    {"UO-1-TS",  "101ttttt" "mssssccc", NULL},
    {"UO-1-ID",  "100iiiii" "xssssccc", id_first},
    {"UOR-2-TS", "110ttttt" "1mssssss" "xccccccc", ts_first},
    {"UOR-2-ID", "110iiiii" "0mssssss" "xccccccc", id_first},
    {0},
};
static const fc_rohc_format udp_formats[] = {
    {"UO-0",     "0ssssccc", NULL},
    {"UO-1",     "10iiiiii" "sssssccc", NULL},
    {"UOR-2",    "110sssss" "xccccccc", id_only},
    {0},
};
/* clang-format on */

const fc_rohc_format *fc_rohc_formats(const fc_rohc_header *context)
{
    if (!fc_rohc_is_rtp(context))
        return udp_formats;
    return fc_rohc_id_owner(context) < 0 ? rtp_formats : rtp_formats_with_id;
}

static fc_rohc_lsb *field_named(fc_rohc_fields *fields, char letter)
{
    switch (letter) {
    case 's':
        return &fields->sn;
    case 't':
        return &fields->ts;
    case 'i':
        return &fields->id;
    case 'o':
        return &fields->outer_id;
    case 'm':
        return &fields->marker;
    case 'x':
        return &fields->extended;
    case 'c':
        return &fields->crc;
    default:
        return NULL;
    }
}

void fc_rohc_append(fc_rohc_lsb *field, uint32_t value, unsigned bits)
{
    field->value = field->value << bits | value;
    field->bits += bits;
}

bool fc_rohc_read_picture(const char *picture, uint8_t first, fc_reader *in, fc_rohc_fields *fields)
{
    fc_reader ahead = *in;
    fc_rohc_fields read = *fields;
    unsigned octet = first;
    for (size_t i = 0; picture[i]; i++) {
        if (i && i % 8 == 0)
            octet = fc_read_u8(&ahead);
        unsigned bit = octet >> (7 - i % 8) & 1;
        fc_rohc_lsb *field = field_named(&read, picture[i]);
        if (field)
            fc_rohc_append(field, bit, 1);
        else if (bit != (picture[i] == '1'))
            return false;
    }
    *in = ahead;
    *fields = read;
    return true;
}

void fc_rohc_count_picture(const char *picture, fc_rohc_fields *fields)
{
    for (; *picture; picture++) {
        fc_rohc_lsb *field = field_named(fields, *picture);
        if (field)
            field->bits++;
    }
}

void fc_rohc_write_picture(const char *picture, fc_writer *out, fc_rohc_fields *fields)
{
    uint8_t octets[3];
    fc_bit_writer bits = {.data = octets, .size = sizeof octets};
    for (; *picture; picture++) {
        fc_rohc_lsb *field = field_named(fields, *picture);
        fc_write_bits(&bits, field ? field->value >> --field->bits & 1 : *picture == '1', 1);
    }
    fc_write_bytes(out, octets, bits.at_bit / 8);
}

int64_t fc_rohc_lsb_step(uint64_t reference, fc_rohc_lsb field, int64_t p)
{
    uint64_t mask = (UINT64_C(1) << field.bits) - 1;
    return (int64_t)((field.value - reference + (uint64_t)p) & mask) - p;
}

uint16_t fc_rohc_decode_sn(uint16_t reference, fc_rohc_lsb field, bool rtp)
{
    int64_t p = -1;
    if (rtp)
        p = field.bits <= 4 ? 1 : (1 << (field.bits - 5)) - 1;
    return (uint16_t)(reference + fc_rohc_lsb_step(reference, field, p));
}

uint32_t fc_rohc_decode_ts(uint32_t reference, fc_rohc_lsb field, uint32_t stride, int sn_step)
{
    if (!field.bits)
        return reference + (uint32_t)sn_step * stride;
    stride = MAX(stride, 1);
    int64_t p = (INT64_C(1) << field.bits) / 4 - 1;
    return reference + (uint32_t)fc_rohc_lsb_step(reference / stride, field, p) * stride;
}

fc_rohc_lsb fc_rohc_read_sdvl(fc_reader *in)
{
    uint8_t first = fc_read_u8(in);
    unsigned more = (unsigned)(first >= 0x80) + (first >= 0xc0) + (first >= 0xe0);
    unsigned bits = 7 - MIN(more, 2);
    fc_rohc_lsb field = {first & ((1U << bits) - 1), bits};
    while (more--)
        fc_rohc_append(&field, fc_read_u8(in), 8);
    return field;
}

void fc_rohc_write_sdvl_bits(fc_writer *out, fc_rohc_lsb field)
{
    static const uint8_t prefixes[] = {0x00, 0x80, 0xc0, 0xe0};
    unsigned more = field.bits / 7 - 1;
    uint64_t value = field.value & ((UINT64_C(1) << field.bits) - 1);
    fc_write_u8(out, (uint8_t)(prefixes[more] | value >> 8 * more));
    while (more--)
        fc_write_u8(out, (uint8_t)(value >> 8 * more));
}

void fc_rohc_write_sdvl(fc_writer *out, uint32_t value)
{
    unsigned bits = (g_bit_storage(value) + 6) / 7 * 7;
    fc_rohc_write_sdvl_bits(out, (fc_rohc_lsb){value, bits > 21 ? 29 : bits});
}

void fc_rohc_write_start(fc_writer *out, bool large_cids, unsigned cid, uint8_t first)
{
    if (!large_cids && cid)
        fc_write_u8(out, (uint8_t)(FC_ROHC_PADDING | cid));
    fc_write_u8(out, first);
    if (large_cids)
        fc_rohc_write_sdvl(out, cid);
}
