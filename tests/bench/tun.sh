#!/bin/bash
# iperf3 across `fadecast link --mode auto`, by --tun and as its command, in namespaces of its own.
# It needs root, and takes three minutes: tests/bench/tun.sh [SECONDS]
# shellcheck disable=SC2154 # make_host sets the hosts' arrays
seconds=${1:-10}
set --
# shellcheck source=tests/system/link_lib.sh
source "$(dirname "$0")/../system/link_lib.sh"
exec 3>&1

# row FORM SETTINGS TRAFFIC WAY: from iperf.json and link.json.
row() {
    jq -r --arg head "| $1 | $2 | $3" --arg way "$4" --slurpfile iperf iperf.json '
        def tenths: if . then . * 10 | round / 10 else "" end;
        .[$way] as $counts | [$head, ($iperf[0].end.sum_received.bits_per_second / 1e6 | tenths),
        ($counts.mcs_rate_kbps / 1000 | tenths), ($counts.air_wait_ms.mean | tenths),
        (.relay.cpu.stalled_s | tenths), "\(.forward.drops.cpu + .reverse.drops.cpu) |"] | join(" | ")' \
        link.json >&3
}

# Each takes iperf3's options.
by_tun() {
    start_tun --mode auto "${sets[@]}"
    start_iperf far
    "${near[@]}" iperf3 --client 192.0.2.2 --time "$seconds" --json "$@" >iperf.json
    stop link
}

by_command() {
    need_tun
    make_host near
    start_iperf near
    "${near[@]}" fadecast link --mode auto --summary link.json "${sets[@]}" -- \
        iperf3 --client 10.0.2.2 --time "$seconds" --json "$@" >iperf.json
}

measure() {
    local words sets=() way=forward
    IFS=, read -ra words <<<"$settings"
    sets=("${words[@]/#/--set=}")
    read -ra words <<<"$traffic"
    [[ $traffic != *-R* ]] || way=reverse
    "by_$form" "${words[@]}"
    row "$form" "$settings" "$traffic" "$way"
}

echo "| Form | Settings | iperf3 | Mb/s | Mean MCS, Mb/s | MAC queue, ms | Late for want of CPU, s | Dropped for it |"
echo "|---|---|---|---|---|---|---|---|"
status=0
while IFS=';' read -r form settings traffic; do
    result=$(run_cases measure </dev/null) || status=1
    [[ $result == "ok - measure" ]] || echo "$result" >&2
done <<'END'
tun;link.snr-db=30;-C cubic
tun;link.snr-db=30;-C bbr
tun;link.snr-db=30;-C cubic -R
tun;link.snr-db=30;-u -b 40M
tun;link.snr-db=15;-C cubic
tun;link.snr-db=6;-C cubic
tun;link.snr-db=6;-C bbr
tun;link.snr-db=6;-u -b 20M
tun;link.snr-db=20,link.channel=chayat;-C cubic
tun;link.snr-db=30,path.netem=delay 25ms;-C cubic
command;link.snr-db=30;-C cubic
command;link.snr-db=30;-R
command;link.snr-db=30,path.netem=delay 25ms;-C cubic
command;link.snr-db=30,path.netem=delay 25ms;-R
END
((status == 0))
