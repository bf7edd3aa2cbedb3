/* RTP, RTCP, FEC, SRTP and SDP on random input. tests/system/third_party.sh sets them against
 * others.
 */
#include "tests/unit/support.h"

#include <string.h>

#include "common/base/random.h"
#include "common/base/text.h"
#include "common/fec/decoder.h"
#include "common/rtp/h264.h"
#include "common/rtp/rtcp.h"
#include "common/session/sdp.h"
#include "common/session/srtp.h"

static void fill(fc_random *random, uint8_t *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++)
        bytes[i] = (uint8_t)fc_random_next(random);
}

static GArray *random_frame(fc_random *random)
{
    GArray *units = fc_units_new();
    for (int part = 0; part < FC_PART_COUNT; part += 1 + (int)fc_random_below(random, 3)) {
        for (uint32_t left = 1 + fc_random_below(random, 6); left; left--) {
            uint8_t nal[4000];
            size_t size =
                1 + fc_random_below(random, fc_random_below(random, 3) ? 120 : sizeof nal);
            fill(random, nal, size);
            nal[0] = (uint8_t)((nal[0] & 0x60) | (1 + fc_random_below(random, 23)));
            fc_units_append(units, part, nal, size);
        }
    }
    return units;
}

/* Carries the packets, but for one, over the wire and depacketizes them. */
static GArray *carry(const GArray *packets, guint lost)
{
    fc_depacketizer depacketizer = {.units = fc_units_new()};
    for (guint i = 0; i < packets->len; i++) {
        uint8_t wire[FC_MAX_DATAGRAM_BYTES];
        fc_rtp rtp;
        assert_true(
            fc_rtp_decode(&rtp, wire, fc_rtp_encode(&g_array_index(packets, fc_rtp, i), wire)));
        assert_int_equal(rtp.marker, i + 1 == packets->len);
        assert_int_equal(rtp.tag.ref_distance, 300);
        if (i != lost)
            assert_true(fc_h264_depacketize(&depacketizer, &rtp, i - 1 != lost, false));
    }
    fc_depacketizer_clear(&depacketizer);
    return depacketizer.units;
}

/* Gives how many of the units are missing; the rest must be there, whole and in order. */
static guint count_missing(const GArray *sent, const GArray *got)
{
    guint found = 0;
    for (guint i = 0; i < sent->len && found < got->len; i++) {
        const fc_unit *a = &g_array_index(sent, fc_unit, i);
        const fc_unit *b = &g_array_index(got, fc_unit, found);
        found += a->part == b->part && g_bytes_equal(a->bytes, b->bytes);
    }
    assert_int_equal(found, got->len);
    return sent->len - found;
}

static void frames_survive_packets_of_any_size(G_GNUC_UNUSED void **state)
{
    fc_random random = fc_random_stream(1, 0);
    for (int round = 0; round < 200; round++) {
        size_t limit = 100 + fc_random_below(&random, 1301);
        g_autoptr(GArray) units = random_frame(&random);
        g_autoptr(GArray) packets = fc_h264_packetize(units, limit, (fc_tag){.ref_distance = 300});
        for (guint i = 0; i < packets->len; i++)
            assert_in_range(g_array_index(packets, fc_rtp, i).size, 1, limit);
        g_autoptr(GArray) whole = carry(packets, packets->len);
        assert_int_equal(count_missing(units, whole), 0);
        g_autoptr(GArray) holed = carry(packets, fc_random_below(&random, packets->len));
        assert_in_range(count_missing(units, holed), 1, 6);
    }
}

static void feedback_reads_back(G_GNUC_UNUSED void **state)
{
    fc_random random = fc_random_stream(2, 0);
    for (int round = 0; round < 200; round++) {
        fc_rtcp sent = {.ssrc = 7, .video_ssrc = 4, .has_arrivals = true, .has_report = true};
        sent.has_receiver_report = round % 2;
        sent.receiver_report.lost = round - 100;
        sent.picture_lost = round % 3 == 0;
        sent.nack_count = round % (FC_MAX_NACKS + 1);
        fill(&random, (uint8_t *)sent.nacks, sizeof(fc_nack) * (size_t)sent.nack_count);
        sent.has_request = round % 4 == 0;
        sent.request.limit_bps = 12345;
        sent.report = (fc_report){.repeats_left_out = round % FC_REPORT_REPEATS,
                                  .holds = true,
                                  .held_frame = 99,
                                  .has_channel = true,
                                  .air_share = round % 101 / 100.0,
                                  .wasted_frames = 65000,
                                  .channel = {.mean_snr_db = 7.4, .has_subcarriers = true}};
        sent.arrivals.block_count = round % (FC_RTP_STREAM_COUNT + 1);
        for (fc_arrival_block *b = sent.arrivals.blocks;
             b < sent.arrivals.blocks + sent.arrivals.block_count; b++) {
            b->count = round % 5 ? (int)fc_random_below(&random, FC_MAX_ARRIVALS) : FC_MAX_ARRIVALS;
            for (int i = 0; i < b->count; i++)
                b->age_us[i] = i % 4 ? (int32_t)fc_random_below(&random, 500000) : FC_NOT_ARRIVED;
        }
        uint8_t wire[FC_MAX_DATAGRAM_BYTES];
        size_t size = fc_rtcp_encode(&sent, wire);
        fc_rtcp got;
        assert_false(fc_rtcp_decode(&got, wire, size - 4));
        assert_true(fc_rtcp_decode(&got, wire, size));
        assert_int_equal(got.picture_lost, sent.picture_lost);
        assert_int_equal(got.receiver_report.lost, sent.has_receiver_report ? round - 100 : 0);
        assert_int_equal(got.nack_count, sent.nack_count);
        assert_memory_equal(got.nacks, sent.nacks, sizeof got.nacks);
        assert_int_equal(got.request.limit_bps, sent.has_request ? 12345 : 0);
        assert_int_equal(got.report.repeats_left_out, sent.report.repeats_left_out);
        assert_int_equal(got.report.held_frame, 99);
        assert_float_equal(got.report.channel.mean_snr_db, 7.4, 0.17);
        test_expect_near(got.report.air_share, sent.report.air_share,
                         0.012 * sent.report.air_share);
        assert_int_equal(got.report.wasted_frames, round % 101 ? 65000 : 0);
        assert_int_equal(got.arrivals.block_count, sent.arrivals.block_count);
        for (int b = 0; b < got.arrivals.block_count; b++) {
            for (int i = 0; i < sent.arrivals.blocks[b].count; i++)
                assert_float_equal(got.arrivals.blocks[b].age_us[i],
                                   sent.arrivals.blocks[b].age_us[i], (i % 4 ? 490 : 0));
        }
    }
}

#define BLOCK 64
#define FIRST_SEQUENCE 65500

typedef struct {
    fc_rtp packets[BLOCK];
    bool arrived[BLOCK];
} block;

static const fc_rtp *look_up(void *user, int64_t sequence)
{
    block *b = user;
    return b->arrived[sequence - FIRST_SEQUENCE] ? &b->packets[sequence - FIRST_SEQUENCE] : NULL;
}

static block *random_block(fc_random *random)
{
    block *b = g_new0(block, 1);
    for (int i = 0; i < BLOCK; i++) {
        b->packets[i] = (fc_rtp){.sequence = (uint16_t)(FIRST_SEQUENCE + i),
                                 .timestamp = (uint32_t)fc_random_next(random),
                                 .marker = i % 3 == 0,
                                 .size = 1 + fc_random_below(random, 1400)};
        fill(random, b->packets[i].payload, b->packets[i].size);
    }
    return b;
}

static void send_fec(fc_fec_decoder *decoder, const block *b, int first, int end, uint16_t row)
{
    fc_fec_packet fec = {.first_sequence = b->packets[first].sequence};
    for (int i = first; i < end; i++)
        fc_fec_cover(&fec, row, &b->packets[i]);
    fc_rtp rtp;
    fc_fec_encode(&fec, &rtp);
    assert_true(fc_fec_decode(&fec, &rtp));
    fc_fec_decoder_add_repair(decoder, &fec, FIRST_SEQUENCE + first, row);
}

static void arrive(fc_fec_decoder *decoder, block *b, int index)
{
    b->arrived[index] = true;
    fc_fec_decoder_add_source(decoder, FIRST_SEQUENCE + index, &b->packets[index]);
}

static int take_all(fc_fec_decoder *decoder, block *b)
{
    int count = 0;
    fc_rtp rtp;
    for (int64_t sequence; fc_fec_decoder_take(decoder, &sequence, &rtp); count++) {
        const fc_rtp *original = &b->packets[sequence - FIRST_SEQUENCE];
        assert_true(rtp.size == original->size && rtp.timestamp == original->timestamp &&
                    rtp.marker == original->marker);
        assert_memory_equal(rtp.payload, original->payload, rtp.size);
        arrive(decoder, b, (int)(sequence - FIRST_SEQUENCE));
    }
    return count;
}

static void fec_mends_as_many_losses_as_it_has_packets(G_GNUC_UNUSED void **state)
{
    fc_random random = fc_random_stream(3, 0);
    for (int round = 0; round < 60; round++) {
        g_autofree block *b = random_block(&random);
        fc_fec_decoder *decoder = fc_fec_decoder_new(look_up, b);
        int count = 2 + (int)fc_random_below(&random, BLOCK - 1);
        int lost = 0;
        for (int i = 0; i < count; i++) {
            if (i < 2 || fc_random_below(&random, 3) == 0)
                lost++;
            else
                arrive(decoder, b, i);
        }
        uint16_t row = (uint16_t)fc_random_next(&random);
        for (int i = 1; i < lost; i++, row += 1 + (uint16_t)fc_random_below(&random, 2))
            send_fec(decoder, b, 0, count, row);
        assert_int_equal(take_all(decoder, b), 0);

        /* The last equation may come as FEC, or as the one packet that is still worth asking
         * for. */
        assert_false(fc_fec_decoder_will_follow(decoder, FIRST_SEQUENCE, 0));
        assert_true(fc_fec_decoder_will_follow(decoder, FIRST_SEQUENCE + 1, 0));
        assert_false(fc_fec_decoder_will_follow(decoder, FIRST_SEQUENCE + 1, FIRST_SEQUENCE + 1));
        if (round % 2)
            send_fec(decoder, b, 0, count, row);
        else
            arrive(decoder, b, round % 4 / 2);
        assert_int_equal(take_all(decoder, b), lost - (round % 2 == 0));
        fc_fec_decoder_free(decoder);
    }
}

static void overlapping_fec_is_solved_together(G_GNUC_UNUSED void **state)
{
    fc_random random = fc_random_stream(4, 0);
    g_autofree block *b = random_block(&random);
    fc_fec_decoder *decoder = fc_fec_decoder_new(look_up, b);
    for (int i = 0; i < 16; i++) {
        if (i < 5 || i > 7)
            arrive(decoder, b, i);
    }
    send_fec(decoder, b, 0, 8, 0);
    send_fec(decoder, b, 0, 12, 1);
    assert_int_equal(take_all(decoder, b), 0);
    send_fec(decoder, b, 4, 16, 2);
    assert_int_equal(take_all(decoder, b), 3);
    fc_fec_decoder_free(decoder);
}

static void srtp_finds_its_place_after_a_long_gap(G_GNUC_UNUSED void **state)
{
    static const uint8_t master[FC_SRTP_MASTER_BYTES] = {1};
    fc_srtp *out = fc_srtp_new(master, true, true);
    fc_srtp *told = fc_srtp_new(master, false, true);
    fc_srtp *untold = fc_srtp_new(master, false, true);
    for (int64_t index = 60000; index < 400000; index += 10000) {
        uint8_t wire[2][FC_MAX_DATAGRAM_BYTES];
        size_t sizes[2] = {
            fc_rtp_encode(&(fc_rtp){.ssrc = 5, .sequence = (uint16_t)index, .size = 9}, wire[0])};
        fc_srtp_protect(out, wire[0], &sizes[0]);
        memcpy(wire[1], wire[0], sizes[1] = sizes[0]);
        if (index < 200000 || (index > 250000 && index < 350000))
            continue;
        fc_srtp_expect(told, 5, index - 500);
        assert_int_equal(fc_srtp_unprotect(told, wire[0], &sizes[0]), FC_DROP_NONE);
        assert_int_equal(fc_srtp_unprotect(untold, wire[1], &sizes[1]), FC_DROP_FORGED);
    }
    fc_srtp_free(out);
    fc_srtp_free(told);
    fc_srtp_free(untold);
}

static bool decode_sdp(fc_sdp *sdp, const char *text, GError **error)
{
    g_auto(GStrv) lines = fc_text_lines("sdp", text, strlen(text), NULL);
    return fc_sdp_decode(sdp, lines, error);
}

static void descriptions_read_back_or_name_their_fault(G_GNUC_UNUSED void **state)
{
    fc_sdp written = {.host = "::1",
                      .port = 5004,
                      .payload_type = 96,
                      .encrypted = true,
                      .keys.master = {{9, 8}},
                      .fps = 25};
    g_autofree char *text = fc_sdp_encode(&written);
    fc_sdp sdp;
    assert_true(decode_sdp(&sdp, text, NULL));
    assert_true(sdp.encrypted && sdp.port == 5004 && sdp.payload_type == 96 && sdp.fps == 25);
    assert_string_equal(sdp.host, "::1");
    assert_memory_equal(sdp.keys.master, written.keys.master, FC_SRTP_MASTER_BYTES);

    static const char *const faults[][3] = {
        {"H264", "VP8", "no H.264 stream"},
        {"SHA1_80", "SHA1_32", "no a=crypto line"},
        {"inline:CQgA", "inline:", "30 bytes"},
        {"mode=1", "mode=2", "interleaved"},
        {"framerate:25", "framerate:500", "a=framerate"},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(faults); i++) {
        g_autoptr(GString) changed = g_string_new(text);
        assert_int_equal(g_string_replace(changed, faults[i][0], faults[i][1], 1), 1);
        GError *error = NULL;
        assert_false(decode_sdp(&sdp, changed->str, &error));
        test_expect_error(&error, faults[i][2]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(frames_survive_packets_of_any_size),
        cmocka_unit_test(feedback_reads_back),
        cmocka_unit_test(fec_mends_as_many_losses_as_it_has_packets),
        cmocka_unit_test(overlapping_fec_is_solved_together),
        cmocka_unit_test(srtp_finds_its_place_after_a_long_gap),
        cmocka_unit_test(descriptions_read_back_or_name_their_fault),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
