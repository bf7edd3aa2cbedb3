#include "common/base/bits.h"

#include <glib.h>

uint32_t fc_read_bits(fc_bit_reader *reader, unsigned count)
{
    if (reader->failed || count > reader->size * 8 - reader->at_bit) {
        reader->failed = true;
        return 0;
    }
    uint32_t value = 0;
    for (; count; count--, reader->at_bit++)
        value = value << 1 | (reader->data[reader->at_bit / 8] >> (7 - reader->at_bit % 8) & 1);
    return value;
}

void fc_write_bits(fc_bit_writer *writer, uint32_t value, unsigned count)
{
    if (writer->failed || count > writer->size * 8 - writer->at_bit) {
        writer->failed = true;
        return;
    }
    for (; count; count--, writer->at_bit++) {
        uint8_t *byte = &writer->data[writer->at_bit / 8];
        if (writer->at_bit % 8 == 0)
            *byte = 0;
        *byte |= (uint8_t)((value >> (count - 1) & 1) << (7 - writer->at_bit % 8));
    }
}

uint32_t fc_read_ue(fc_bit_reader *reader)
{
    unsigned zeros = 0;
    while (!fc_read_bits(reader, 1)) {
        if (reader->failed || ++zeros > 31) {
            reader->failed = true;
            return 0;
        }
    }
    return (UINT32_C(1) << zeros) - 1 + fc_read_bits(reader, zeros);
}

int32_t fc_read_se(fc_bit_reader *reader)
{
    uint32_t code = fc_read_ue(reader);
    return code & 1 ? (int32_t)(code / 2 + 1) : -(int32_t)(code / 2);
}

void fc_write_ue(fc_bit_writer *writer, uint32_t value)
{
    g_assert(value < UINT32_MAX);
    unsigned length = g_bit_storage(value + 1);
    fc_write_bits(writer, 0, length - 1);
    fc_write_bits(writer, value + 1, length);
}

void fc_write_se(fc_bit_writer *writer, int32_t value)
{
    fc_write_ue(writer, value > 0 ? 2 * (uint32_t)value - 1 : 2 * -(uint32_t)value);
}
