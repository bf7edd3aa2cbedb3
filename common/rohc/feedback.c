#include "common/rohc/feedback.h"

#include <string.h>

#include "common/rohc/check.h"

enum { OPTION_CRC = 1, OPTION_REJECT = 2, OPTION_SN_NOT_VALID = 3, OPTION_SN = 4 };

void fc_rohc_feedback_write(fc_writer *out, bool large_cids, const fc_rohc_feedback *feedback)
{
    uint8_t data[FC_ROHC_MAX_FEEDBACK_BYTES - 1] = {0};
    fc_writer body = {.data = data, .size = sizeof data};
    if (large_cids)
        fc_rohc_write_sdvl(&body, feedback->cid);
    else if (feedback->cid)
        fc_write_u8(&body, (uint8_t)(FC_ROHC_PADDING | feedback->cid));

    if (feedback->mode) {
        fc_write_u16(&body, (uint16_t)(feedback->type << 14 | (unsigned)feedback->mode << 12 |
                                       (feedback->sn.value & 0xfff)));
        if (!feedback->sn.bits)
            fc_write_u8(&body, OPTION_SN_NOT_VALID << 4);
        fc_write_u8(&body, OPTION_CRC << 4 | 1);
        fc_write_u8(&body, fc_rohc_crc_around(data, body.at + 1, body.at));
    } else {
        fc_write_u8(&body, (uint8_t)feedback->sn.value);
    }
    fc_write_u8(out, (uint8_t)(FC_ROHC_FEEDBACK | body.at));
    fc_write_bytes(out, data, body.at);
}

static bool read_options(fc_reader *in, fc_rohc_feedback *feedback)
{
    uint8_t without_crcs[UINT8_MAX];
    memcpy(without_crcs, in->data, in->size);
    int crc = -1;
    bool sn_valid = true;
    while (fc_reader_left(in)) {
        uint8_t option = fc_read_u8(in);
        const uint8_t *value = fc_read_span(in, option & 15);
        if (!value)
            return false;
        if (option == (OPTION_CRC << 4 | 1)) {
            if (crc >= 0 && crc != *value)
                return false;
            crc = *value;
            without_crcs[in->at - 1] = 0;
        } else if (option == (OPTION_SN << 4 | 1)) {
            fc_rohc_append(&feedback->sn, *value, 8);
            feedback->sn.bits = MIN(feedback->sn.bits, 16);
        }
        feedback->rejects |= option >> 4 == OPTION_REJECT;
        sn_valid &= option >> 4 != OPTION_SN_NOT_VALID;
    }
    if (!sn_valid)
        feedback->sn = (fc_rohc_lsb){0};
    if (crc >= 0)
        return crc == fc_rohc_crc(8, FC_ROHC_CRC_START, without_crcs, in->size);
    feedback->mode = 0;
    return !feedback->rejects;
}

bool fc_rohc_feedback_read(const uint8_t *data, size_t size, bool large_cids,
                           fc_rohc_feedback *feedback)
{
    fc_reader in = {.data = data, .size = size, .failed = size > UINT8_MAX};
    *feedback = (fc_rohc_feedback){.type = FC_ROHC_ACK};
    if (large_cids)
        feedback->cid = (unsigned)fc_rohc_read_sdvl(&in).value;
    else if (size > 1 && data[0] >> 4 == FC_ROHC_PADDING >> 4)
        feedback->cid = fc_read_u8(&in) & 15;

    if (fc_reader_left(&in) == 1) {
        feedback->sn = (fc_rohc_lsb){fc_read_u8(&in), 8};
        return true;
    }
    uint16_t first = fc_read_u16(&in);
    if (in.failed || first >> 14 > FC_ROHC_STATIC_NACK)
        return false;
    feedback->type = first >> 14;
    feedback->mode = first >> 12 & 3;
    feedback->sn = (fc_rohc_lsb){first & 0xfff, 12};
    return read_options(&in, feedback);
}
