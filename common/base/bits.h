/* Bit cursors, most significant bit first, that fail as the byte cursors do. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
    const uint8_t *data;
    size_t size;
    size_t at_bit;
    bool failed;
} fc_bit_reader;

typedef struct {
    uint8_t *data;
    size_t size;
    size_t at_bit;
    bool failed;
} fc_bit_writer;

/* Up to 32 bits at a time. */
uint32_t fc_read_bits(fc_bit_reader *reader, unsigned count);
void fc_write_bits(fc_bit_writer *writer, uint32_t value, unsigned count);

/* Exp-Golomb codes, as in H.264. */
uint32_t fc_read_ue(fc_bit_reader *reader);
int32_t fc_read_se(fc_bit_reader *reader);
void fc_write_ue(fc_bit_writer *writer, uint32_t value);
void fc_write_se(fc_bit_writer *writer, int32_t value);
