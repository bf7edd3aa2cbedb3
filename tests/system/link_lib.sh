# shellcheck shell=bash
# For tests of `fadecast link` with TUN devices, on hosts with no way out.
# shellcheck source=net_lib.sh
source "$(dirname "${BASH_SOURCE[0]}")/net_lib.sh"

need_tun() {
    need ping
    [[ -w /dev/net/tun ]] || skip "/dev/net/tun cannot be opened"
}

# start_tun OPTION...: the link runs on `middle`. Its devices are moved to `near` and `far`, and get
# the addresses of make_two_hosts.
start_tun() {
    need_tun
    make_host middle
    make_host near
    make_host far
    # shellcheck disable=SC2154 # make_host sets it
    start link "${middle[@]}" fadecast link --tun fade1,fade2 --summary link.json "$@"
    wait_for_log link "relaying fade1 to fade2"
    on middle "ip link set fade1 netns ${pids[near]}; ip link set fade2 netns ${pids[far]}"
    set_up_device near 1
    set_up_device far 2
}

# set_up_device HOST NUMBER
set_up_device() {
    on "$1" "echo 0 >/proc/sys/net/ipv6/conf/fade$2/router_solicitations
        ip address add 192.0.2.$2/24 dev fade$2; ip address add 2001:db8::$2/64 dev fade$2
        ip link set fade$2 up"
}

# start_iperf HOST: a server.
start_iperf() {
    need iperf3
    local -n host=$1
    start iperf "${host[@]}" iperf3 --server --forceflush
    wait_for_log iperf listening
}

# expect_trips FILE LEAST_MS: ping got answers, none of them sooner than that.
expect_trips() {
    awk -F'[/ ]' -v least="$2" '/^rtt/ { found = $7 >= least } END { exit !found }' "$1" ||
        fail "no trips of $2 ms or more: $(cat "$1")"
}
