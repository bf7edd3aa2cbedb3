/* Feeds the decompressor packets that are spelt out from the RFCs' figures, to cover the formats
 * that neither our compressor nor the reference captures use. */
#include "tests/unit/support.h"

#include <isa-l/crc.h>
#include <string.h>

#include "common/base/units.h"
#include "common/rohc/check.h"
#include "common/rohc/decompressor.h"

/* Packets are in hex. In an IP packet, CRC-DYNAMIC octets are in brackets, and "xxxx" is the IPv4
 * checksum. In a ROHC packet, "**" is the 8-bit CRC, and + or # puts the 3-bit or 7-bit CRC into
 * the octet before it. The payload follows |, or else is abcd. */
typedef struct {
    uint8_t bytes[400];
    bool dynamic[400];
    size_t size, header_size, crc_at;
    unsigned crc_bits;
} spelt;

static void spell_octet(spelt *s, const char *digits, bool dynamic)
{
    s->dynamic[s->size] = dynamic;
    if (g_ascii_isxdigit(*digits))
        s->bytes[s->size] =
            (uint8_t)(g_ascii_xdigit_value(digits[0]) << 4 | g_ascii_xdigit_value(digits[1]));
    s->size++;
}

static spelt spell(const char *text)
{
    g_autofree char *whole = g_strconcat(text, strchr(text, '|') ? "" : "|abcd", NULL);
    spelt s = {0};
    size_t checksums[4];
    size_t checksum_count = 0;
    bool dynamic = false;
    for (const char *c = whole; *c; c++) {
        if (*c == 'x')
            checksums[checksum_count++] = s.size;
        if (g_ascii_isxdigit(*c) || *c == 'x' || *c == '*')
            spell_octet(&s, c++, dynamic);
        if (strchr("+#*", *c)) {
            s.crc_at = s.size - 1;
            s.crc_bits = *c == '+' ? 3 : *c == '#' ? 7 : 8;
        }
        dynamic = *c == '[' || (dynamic && *c != ']');
        if (*c == '|')
            s.header_size = s.size;
    }
    for (size_t i = 0; i < checksum_count; i += 2) {
        uint8_t *field = s.bytes + checksums[i];
        fc_write_u16(&(fc_writer){.data = field, .size = 2},
                     (uint16_t)~fc_ip_sum(0, field - 10, 20));
    }
    return s;
}

static spelt spell_rohc(const char *text, const spelt *ip)
{
    spelt s = spell(text);
    uint8_t crc = FC_ROHC_CRC_START;
    if (s.crc_bits == 8)
        crc = fc_rohc_crc(8, crc, s.bytes, s.header_size);
    for (size_t i = 0; s.crc_bits && s.crc_bits < 8 && i < 2 * ip->header_size; i++) {
        if (ip->dynamic[i % ip->header_size] == (i >= ip->header_size))
            crc = fc_rohc_crc(s.crc_bits, crc, &ip->bytes[i % ip->header_size], 1);
    }
    s.bytes[s.crc_at] |= s.crc_bits ? crc : 0;
    return s;
}

typedef struct {
    fc_rohc_decompressor *decompressor;
    int64_t now_us;
} end;

static fc_rohc_result feed(end *e, const uint8_t *data, size_t size, const spelt *expected)
{
    uint8_t bytes[sizeof expected->bytes];
    fc_writer out = {.data = bytes, .size = sizeof bytes};
    fc_rohc_info info;
    fc_rohc_result result = fc_rohc_decompress(e->decompressor, e->now_us, data, size, &out, &info);
    if (result == FC_ROHC_DELIVERED) {
        assert_int_equal(out.at, expected->size);
        assert_memory_equal(bytes, expected->bytes, out.at);
    }
    return result;
}

static fc_rohc_result result_of(void **state, const char *rohc, const char *ip)
{
    spelt expected = spell(ip);
    spelt packet = spell_rohc(rohc, &expected);
    return feed(*state, packet.bytes, packet.size, &expected);
}

#define expect(rohc, ip) assert_int_equal(result_of(state, rohc, ip), FC_ROHC_DELIVERED)
#define expect_no(rohc, result) assert_int_equal(result_of(state, rohc, "00"), result)

static int set_up(void **state)
{
    end *e = g_new0(end, 1);
    e->decompressor = fc_rohc_decompressor_new(
        &(fc_rohc_decompressor_settings){.large_cids = *state, .check = FC_ROHC_CHECK_OFF});
    *state = e;
    return 0;
}

static int tear_down(void **state)
{
    fc_rohc_decompressor_free(((end *)*state)->decompressor);
    g_free(*state);
    return 0;
}

/* clang-format off */
#define HOSTS " 0a000001 0a000002 "
#define HOSTS6 " 20010db8000000000000000000000001 20010db8000000000000000000000002 "
#define PORTS " 1388 138a "
#define SSRC " 11223344 "
#define IPV4(size, id, rest) "4500 [" size id "] " rest " [xxxx]" HOSTS
#define RTP(id, fields) IPV4("002a", id, "4000 4011") PORTS "[0016 0000] 80 [" fields "]" SSRC
#define RTP_STATIC " 40 11" HOSTS PORTS SSRC
#define RTP_DYNAMIC " 00 40 1000 a0 00  0000  90 60 0100 00010000 "
#define RTP_IR "fd 01 **" RTP_STATIC RTP_DYNAMIC "00 05 8100"
#define RTP_FIRST RTP("1000", "60 0100 00010000")
#define RTP_SECOND RTP("1001", "60 0101 00010100")

static void base_headers_and_short_extensions(void **state)
{
    expect(RTP_IR, RTP_FIRST);
    expect("08+", RTP_SECOND);
    expect("85 10+", RTP("1007", "60 0102 00010200"));
    expect("aa 98+", RTP("1008", "e0 0103 00010a00"));
    expect("88 a0+ 0b", RTP("1064", "60 0121 00012800"));
    expect("88 a0+ 54 50", RTP("1066", "60 0122 00015000"));
    expect("c4 a4 80# 9b 45 50", RTP("1073", "60 0123 00234500"));
    expect("d5 24 80# a3 cd 46", RTP("acf1", "60 0124 00234600"));
    expect("ce 25 00#", RTP("acf3", "60 0125 00234700"));
    expect("ca a4 80# 37", RTP("acf4", "60 0126 00235700"));
    expect("cc a4 80# 7d d0", RTP("acf7", "60 0127 00236500"));
}

#define CHANGED(id, ttl, fields) "45b8 [002a" id "] 0000" ttl "11 [xxxx]" HOSTS PORTS "[0016 0000] b0 [61" fields "]" SSRC

static void extension_3(void **state)
{
    expect(RTP_IR, RTP_FIRST);
    expect("c0 91 80# f7 d4 26 f2345678 b8 3f 11 0002 6a e1 10", CHANGED("1128", "3f", "1126 12345678"));
    expect("38+", CHANGED("1129", "3f", "1127 12345688"));
    /* UO-1-ID changes the TTL for one packet. */
    expect("82 c0+ ca 44 01", CHANGED("112a", "01", "1128 12345698"));
    expect("48+", CHANGED("112b", "3f", "1129 123456a8"));
    /* RND turns this very header from UOR-2-ID into UOR-2. */
    expect("d6 2a 80# ca 06 beef", CHANGED("beef", "3f", "112a 123456c8"));
    expect("ad 58+ f00d", CHANGED("f00d", "3f", "112b 123456d8"));
    /* A byte-swapped ID; then a stride beside a scaled timestamp, which is ignored. */
    expect("ce ac 80# ce 00 0004", CHANGED("3011", "3f", "112c 123456e8"));
    expect("cf ad 80# c9 6a e1 55", CHANGED("3111", "3f", "112d 123456f8"));
    expect("70+", CHANGED("3211", "3f", "112e 12345708"));
    expect_no("d1 af 80 c9 50", FC_ROHC_MALFORMED); /* two markers that differ */
    expect_no("c4 2f 80 c0", FC_ROHC_MALFORMED);    /* unscaled, with no timestamp */
}

#define MIXED(size, udp, count, n, csrcs) IPV4(size, "100" n, "4000 4011") PORTS "[" udp "0000] 8" count "[60 010" n "00010" n "00]" SSRC csrcs

static void csrc_lists_in_every_scheme(void **state)
{
    expect("fd 01 **" RTP_STATIC RTP_DYNAMIC "22 01 89 aaaaaaaa bbbbbbbb 05 8100",
           MIXED("0032", "001e", "2", "0", "aaaaaaaa bbbbbbbb"));
    expect("c0 01 80# c9 44 6a 02 01 20 cccccccc",
           MIXED("0036", "0022", "3", "1", "aaaaaaaa cccccccc bbbbbbbb"));
    expect("c0 02 80# c9 44 a3 03 02 4f", MIXED("0032", "001e", "2", "2", "cccccccc bbbbbbbb"));
    expect("c0 03 80# c9 44 f0 04 03 3f d000 00 85 dddddddd",
           MIXED("0036", "0022", "3", "3", "aaaaaaaa cccccccc dddddddd"));
    /* A list with no generation holds for one packet. */
    expect("c0 04 80# c9 44 01 10", MIXED("002e", "001a", "1", "4", "bbbbbbbb"));
    expect("28+", MIXED("0036", "0022", "3", "5", "aaaaaaaa cccccccc dddddddd"));
    expect_no("c0 06 80 c9 44 01 70", FC_ROHC_MALFORMED);       /* an unknown index */
    expect_no("c0 06 80 c9 44 a3 05 09 4f", FC_ROHC_MALFORMED); /* an unknown reference */
}

static void timer_based_timestamps(void **state)
{
    expect("fd 01 **" RTP_STATIC RTP_DYNAMIC "00 07 8100 14", RTP_FIRST);
    ((end *)*state)->now_us = 10 * FC_SECOND;
    expect("b5 08+", RTP("1001", "60 0101 0002f500"));
    expect("a8 10+", RTP("1002", "60 0102 0002e800"));
}

#define TUNNELLED(outer_id, ttl, gre, id, ah) \
    IPV4("004e", outer_id, "4000" ttl "2f") "9000 0800 " gre IPV4("002e", id, "4000 4033") \
    "[11 02 0000 00000099" ah "]" PORTS "[000a 0000]"

static void two_ip_headers_with_gre_and_ah(void **state)
{
    expect("fd 02 ** 40 04" HOSTS "40 11" HOSTS PORTS "00 40 2000 a0 01 80 2f 90 cccc 00000010"
           "00 40 1000 a0 01 80 33 02 0000 00000099 00000050 a1a2a3a4 0000 0100",
           TUNNELLED("2000", "40", "[cccc] 0000 [00000010]", "1000", "00000050 a1a2a3a4"));
    expect("08+ dddd b1b2b3b4",
           TUNNELLED("2001", "40", "[dddd] 0000 [00000011]", "1001", "00000051 b1b2b3b4"));
    expect("c0 80# 97 05 07 eeee c1c2c3c4",
           TUNNELLED("2007", "40", "[eeee] 0000 [00000012]", "1009", "00000052 c1c2c3c4"));
    expect("c3 80# cb 2c 6d 40 70 09 10 80001234 0001 ffff d1d2d3d4",
           TUNNELLED("0104", "09", "[ffff] 0000 [00001234]", "100a", "00000070 d1d2d3d4"));
    expect("89 20+ 0101 e1e2e3e4",
           TUNNELLED("0105", "09", "[0101] 0000 [00001235]", "100d", "00000071 e1e2e3e4"));
}

#define ICV " 000102030405060708090a0b"
#define ESP(n) "[00000099 0000000" n "]" PORTS "[000a 0000] | abcd 0102 02 11" ICV

static void ipv6_options_and_null_esp(void **state)
{
    expect("fd 02 ** 61 2345 11" HOSTS6 PORTS "00 40 22 01 89 3c 00 0104 00000000"
           "32 00000099 00000001 0000 0100 | abcd 0102 02 11" ICV,
           "60012345 [002a] 3c 40" HOSTS6 "32 00 0104 00000000" ESP("1"));
    expect("08+ | abcd 02" ICV, "60012345 [002a] 3c 40" HOSTS6 "32 00 0104 00000000" ESP("2"));
    expect("c2 80# ca 08 80 a2 02 01 5f | abcd 02" ICV, "60012345 [0022] 32 40" HOSTS6 ESP("3"));
}

#define LITE(size, coverage, payload) IPV4(size, "1000", "4000 4088") PORTS "[" coverage "5555] |" payload

static void udp_lite_coverage_and_constant_id(void **state)
{
    expect("fd 08 ** 40 88" HOSTS PORTS "00 40 1000 b0 00 000a 5555 0100", LITE("001e", "000a", "abcd"));
    expect("08+ 5555 | abcdef", LITE("001f", "000b", "abcdef"));
    expect("f9 10+ 0008 5555", LITE("001e", "0008", "abcd"));
    expect("18+ 5555", LITE("001e", "000a", "abcd"));
    expect("fb 20+ 0009 5555", LITE("001e", "0009", "abcd"));
    expect("28+ 5555 | abcdef", LITE("001f", "0009", "abcdef"));
    expect("fa 30+ 0008 5555", LITE("001e", "0008", "abcd"));
    expect("38+ 0000 5555", LITE("001e", "0000", "abcd"));
}

static void constant_id_as_the_rohc_library_sends_it(void **state)
{
#define SAME_ID IPV4("001e", "1000", "4000 4011") PORTS "[000a 0000]"
    expect("fd 02 ** 40 11" HOSTS PORTS "00 40 1000 b0 00 0000 0100", SAME_ID);
    expect("08+", SAME_ID);
    expect("f8 02 ** 00 40 1000 a0 00 0000 0102", SAME_ID);
    expect("18+", IPV4("001e", "1001", "4000 4011") PORTS "[000a 0000]");
}

static void contexts_come_in_parts_and_change_profile(void **state)
{
    expect_no("e3 08", FC_ROHC_NO_CONTEXT);
    expect_no("e3 f8 01 **" RTP_DYNAMIC "00 05 8100", FC_ROHC_NO_CONTEXT);
    expect_no("e3 fc 01 **" RTP_STATIC "|", FC_ROHC_ABSORBED);
    expect_no("e3 08", FC_ROHC_NO_CONTEXT);
    expect("e3 f8 01 **" RTP_DYNAMIC "00 05 8100", RTP_FIRST);
    expect_no("08", FC_ROHC_NO_CONTEXT);
    expect("e0 e0 f1 11 f0 03 e8 3011 e3 08+", RTP_SECOND);
    expect_no("e0 f1 11 |", FC_ROHC_ONLY_FEEDBACK);
    expect("e3 f8 02 ** 00 40 1002 a0 00 0000 0102", IPV4("001e", "1002", "4000 4011") PORTS "[000a 0000]");
    expect_no("fd 03 **" RTP_STATIC, FC_ROHC_UNSUPPORTED);
    expect_no("fd 01 00" RTP_STATIC RTP_DYNAMIC "00 05 8100", FC_ROHC_BAD_CRC);
    expect_no("fd 01 ** 40 11 0a00 |", FC_ROHC_MALFORMED);
    expect("fc 00 b7 | 4501 0203", "| 4501 0203");
    expect("| 6001 0203", "| 6001 0203");
}

static void large_cids(void **state)
{
    expect("fd 9234 01 **" RTP_STATIC RTP_DYNAMIC "00 05 8100", RTP_FIRST);
    expect("08+ 9234", RTP_SECOND);
    expect("85 9234 10+", RTP("1007", "60 0102 00010200"));
    expect_no("18 34", FC_ROHC_NO_CONTEXT);
    expect_no("18 c09234", FC_ROHC_MALFORMED);
}
/* clang-format on */

static fc_rohc_result feed_segments(void **state, uint32_t damage, bool interrupted)
{
    spelt expected = spell(RTP_FIRST);
    spelt unit = spell_rohc(RTP_IR, &expected);
    uint32_t crc = crc32_gzip_refl(0, unit.bytes, unit.size) ^ damage;
    for (int i = 0; i < 4; i++)
        unit.bytes[unit.size++] = (uint8_t)(crc >> 8 * i);
    uint8_t segment[sizeof unit.bytes] = {0xfe};
    memcpy(segment + 1, unit.bytes, 10);
    assert_int_equal(feed(*state, segment, 11, &expected), FC_ROHC_ABSORBED);
    if (interrupted)
        expect_no("e5 08", FC_ROHC_NO_CONTEXT);
    segment[0] = 0xff;
    memcpy(segment + 1, unit.bytes + 10, unit.size - 10);
    return feed(*state, segment, unit.size - 9, &expected);
}

static void segments(void **state)
{
    assert_int_equal(feed_segments(state, 1, false), FC_ROHC_BAD_CRC);
    assert_int_equal(feed_segments(state, 0, true), FC_ROHC_BAD_CRC);
    assert_int_equal(feed_segments(state, 0, false), FC_ROHC_DELIVERED);
    expect("08+", RTP_SECOND);
}

static void feedback_elements(G_GNUC_UNUSED void **state)
{
    /* The first feedback of the ROHC library in its VoIP capture. */
    static const uint8_t library[] = {0xf4, 0x2d, 0x8d, 0x11, 0x71};
    uint8_t bytes[FC_ROHC_MAX_FEEDBACK_BYTES];
    fc_writer out = {.data = bytes, .size = sizeof bytes};
    fc_rohc_feedback feedback = {.mode = FC_ROHC_OPTIMISTIC, .sn = {0xed8d, 16}};
    fc_rohc_feedback_write(&out, false, &feedback);
    assert_int_equal(out.at, sizeof library);
    assert_memory_equal(bytes, library, sizeof library);
    assert_true(fc_rohc_feedback_read(bytes + 1, 4, false, &feedback));
    bytes[2] ^= 1;
    assert_false(fc_rohc_feedback_read(bytes + 1, 4, false, &feedback));

    /* RFC 3095, section 5.7.6.11, with an SN option and an unknown one. With no CRC, no mode. */
    static const uint8_t example[] = {0xe8, 0x30, 0x11, 0xf2, 1, 2, 0x41, 0x22};
    assert_true(fc_rohc_feedback_read(example, sizeof example, false, &feedback));
    assert_true(feedback.cid == 8 && feedback.sn.value == 0x1122 && feedback.mode == 0);
}

int main(void)
{
    static int large = 1;
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(base_headers_and_short_extensions, set_up, tear_down),
        cmocka_unit_test_setup_teardown(extension_3, set_up, tear_down),
        cmocka_unit_test_setup_teardown(csrc_lists_in_every_scheme, set_up, tear_down),
        cmocka_unit_test_setup_teardown(timer_based_timestamps, set_up, tear_down),
        cmocka_unit_test_setup_teardown(two_ip_headers_with_gre_and_ah, set_up, tear_down),
        cmocka_unit_test_setup_teardown(ipv6_options_and_null_esp, set_up, tear_down),
        cmocka_unit_test_setup_teardown(udp_lite_coverage_and_constant_id, set_up, tear_down),
        cmocka_unit_test_setup_teardown(constant_id_as_the_rohc_library_sends_it, set_up,
                                        tear_down),
        cmocka_unit_test_setup_teardown(contexts_come_in_parts_and_change_profile, set_up,
                                        tear_down),
        cmocka_unit_test_prestate_setup_teardown(large_cids, set_up, tear_down, &large),
        cmocka_unit_test_setup_teardown(segments, set_up, tear_down),
        cmocka_unit_test(feedback_elements),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
