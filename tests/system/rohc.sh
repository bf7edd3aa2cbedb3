#!/bin/bash
# `fadecast rohc` against the ROHC library's captures and Wireshark's tools.
# shellcheck source=tests/system/lib.sh
source "$(dirname "$0")/lib.sh"

VECTORS=$FADECAST_SHARED/vectors/rohc
CAPTURES=(ipv4-voip ipv4-video3 ipv6-video1 ipv6-udplite ipv4-h323 ipv6-in-ipv4-video1)
MACS=020000000002020000000001

# frames FILE: a line of hex for each frame of a little-endian pcap file.
frames() {
    local hex
    basenc --base16 -w0 "$1" | tr A-F a-f | {
        read -rN 48 hex
        while read -rN 32 hex; do
            read -rN $((2 * 16#${hex:18:2}${hex:16:2})) hex
            echo "$hex"
        done
    }
}

# capture LINK-TYPE FILE: the reverse, from standard input.
capture() {
    sed 's/../ &/g; s/^/0/' | text2pcap -q -F pcap -l "$1" - "$2" >/dev/null 2>&1
}

# ip_packets [PREFIX [SUFFIX]]: ten IPv4/UDP/RTP packets.
ip_packets() {
    local i
    for i in {0..9}; do
        printf '%s4500002a000%d4000401126%02x0a0000010a000002' "${1:-}" "$i" $((0xc1 - i))
        printf '1388138a001600008060000%d00000%d0011223344abcd%s\n' "$i" "$i" "${2:-}"
    done
}

fields() {
    tshark -r "$1" -T fields -E separator=, -E occurrence=l "${@:2}" 2>/dev/null
}

library_captures_decompress_byte_for_byte() {
    need_shared vectors/rohc
    for name in "${CAPTURES[@]}"; do
        frames "$VECTORS/$name/source.pcap" >source.hex
        fadecast rohc decompress "$VECTORS/$name/rohc.pcap" both.pcap --json >report.json
        expect_json report.json '.interleaved and .dropped == {} and .packets >= 100'
        cmp <(frames both.pcap) <(sed p source.hex)
        for direction in a b; do
            fadecast rohc decompress "$VECTORS/$name/rohc.pcap" one.pcap --direction $direction
            cmp <(frames one.pcap) source.hex
        done
    done
}

source_captures_come_back_from_smaller_headers() {
    need_shared vectors/rohc
    for name in "${CAPTURES[@]}"; do
        fadecast rohc decompress "$VECTORS/$name/rohc.pcap" /dev/null --json >library.json
        fadecast rohc compress "$VECTORS/$name/source.pcap" /dev/null --json >ours.json
        # Its timestamps jitter, so our stride, their common divisor, is 1.
        [[ $name == ipv4-h323 ]] ||
            expect_json ours.json ".header_bytes.mean < $(jq .header_bytes.mean library.json)"
        for cids in --json --large-cids; do
            fadecast rohc compress "$VECTORS/$name/source.pcap" - $cids --set rohc.mode=u |
                fadecast rohc decompress - back.pcap $cids
            cmp <(frames back.pcap | sed 's/^0\{24\}86dd//') <(frames "$VECTORS/$name/source.pcap")
        done
    done
}

wrong_checksums_are_dropped_on_request() {
    need_shared vectors/rohc
    expect_error 1 '"checksum": 2' fadecast rohc decompress "$VECTORS/ipv4-voip/rohc.pcap" out.pcap \
        --checksum on
}

# tshark does not decompress, so this compares the bits that it finds with the source's fields.
tshark_reads_what_we_compress() {
    need_shared vectors/rohc
    need tshark
    local sn ts checksum ir_sn ir_ts sn_bits our_checksum malformed checked=0
    for name in ipv4-voip ipv4-video3 ipv6-video1; do
        fadecast rohc compress "$VECTORS/$name/source.pcap" out.pcap --set rohc.mode=u
        fields "$VECTORS/$name/source.pcap" -d udp.port==1-65535,rtp -e rtp.seq -e rtp.timestamp \
            -e udp.checksum >source.csv
        fields out.pcap -e rohc.rtp.sn -e rohc.rtp.timestamp -e rohc.comp.sn -e rohc.udp_checksum \
            -e _ws.malformed >ours.csv
        while IFS=, read -r sn ts checksum ir_sn ir_ts sn_bits our_checksum malformed; do
            expect_equal "$malformed" ""
            [[ -z $ir_sn ]] || expect_equal "$((ir_sn)) $((ir_ts))" "$sn $ts"
            [[ -n $sn_bits ]] || continue
            expect_equal $((sn_bits % 8)) $((sn % 8))
            # tshark skips an IPv6 flow's dynamic chain, and so expects no checksum.
            [[ $name == ipv6* ]] || expect_equal $((our_checksum)) $((checksum))
            checked=$((checked + 1))
        done < <(paste -d, source.csv ours.csv)
    done
    ((checked > 250))
}

link_types_give_the_same_packets() {
    need text2pcap
    local wifi=08000000${MACS}0200000000010000aaaa030000000800
    local -a links=(
        "1 ${MACS}0800 00000000" "1 ${MACS}88a80001810000020800" 101 228 "0 02000000" "108 00000002"
        "113 00000001000602000000000100000800" "276 0800000000000001000100060200000000010000"
        "105 $wifi" "127 0000110003000000000000000000000010$wifi 01020304"
    )
    for link in "${links[@]}"; do
        read -r type prefix suffix <<<"$link"
        ip_packets "$prefix" "$suffix" | capture "$type" in.pcap
        fadecast rohc compress in.pcap rohc.pcap --json >report.json
        expect_json report.json '.profiles.rtp.packets == 10 and .types["UO-0"].packets == 8'
        fadecast rohc decompress rohc.pcap back.pcap
        cmp <(frames back.pcap | cut -c29-) <(ip_packets)
    done
}

other_frames_are_counted() {
    need text2pcap editcap
    { ip_packets "${MACS}0800" && echo "${MACS}08060001" && ip_packets "${MACS}0800" 00; } |
        capture 1 in.pcap
    editcap -s 56 in.pcap cut.pcapng
    fadecast rohc compress cut.pcapng out.pcap --json >report.json
    expect_json report.json '.packets == 10 and .skipped == {not_ip: 1, truncated: 10}'
}

bad_input_gets_one_message() {
    need text2pcap
    ip_packets "${MACS}0800" | capture 1 in.pcap
    ip_packets | capture 189 usb.pcap
    head -c 300 in.pcap >short.pcap
    echo "no capture at all, only some words" >text.pcap
    expect_error 2 "IN.pcap OUT.pcap" fadecast rohc compress in.pcap
    expect_error 2 '"squeeze"' fadecast rohc squeeze in.pcap out.pcap
    expect_error 2 "--checksum" fadecast rohc decompress in.pcap out.pcap --checksum maybe
    expect_error 2 "rohc.mode" fadecast rohc compress in.pcap out.pcap --set rohc.mode=off
    expect_error 2 "both the input and the output" fadecast rohc compress in.pcap ./in.pcap
    expect_error 1 "absent.pcap" fadecast rohc compress absent.pcap out.pcap
    expect_error 1 "text.pcap as a capture" fadecast rohc compress text.pcap out.pcap
    expect_error 1 "all of short.pcap" fadecast rohc compress short.pcap out.pcap
    expect_error 1 "USB" fadecast rohc compress usb.pcap out.pcap
    expect_error 1 "not_rohc" fadecast rohc decompress in.pcap out.pcap
    expect_error 1 "No space" fadecast rohc compress in.pcap /dev/full
    expect_error 1 "absent/out.pcap" fadecast rohc compress in.pcap absent/out.pcap
}

run_cases library_captures_decompress_byte_for_byte source_captures_come_back_from_smaller_headers \
    wrong_checksums_are_dropped_on_request tshark_reads_what_we_compress \
    link_types_give_the_same_packets other_frames_are_counted bad_input_gets_one_message
