# shellcheck shell=bash
# For tests with several hosts: network namespaces with no way out. Each belongs to a process of the
# case, and so ends with it.
# shellcheck source=call_lib.sh
source "$(dirname "${BASH_SOURCE[0]}")/call_lib.sh"

# make_host NAME: the array NAME is then the words that run a command there. Its names come from the
# case's files `hosts`, `resolv.conf` and `nsswitch.conf`, by which no other name exists.
make_host() {
    need unshare nsenter ip nft mount
    unshare --net --mount true 2>/dev/null || skip "network namespaces need root"
    touch hosts resolv.conf
    echo "hosts: files" >nsswitch.conf
    start "$1" unshare --net --mount sh -ec 'ip link set lo up
        mount --bind hosts /etc/hosts
        mount --bind resolv.conf /etc/resolv.conf
        mount --bind nsswitch.conf /etc/nsswitch.conf
        echo ready
        exec sleep 300'
    wait_for_log "$1" ready
    declare -ga "$1=(nsenter --net --mount --wd --target ${pids[$1]})"
}

# on HOST SCRIPT
on() {
    nsenter --net --target "${pids[$1]}" sh -ec "$2"
}

# join DEVICE HOST ADDRESS HOST ADDRESS
join() {
    on "$2" "ip link add $1 type veth peer name $1 netns ${pids[$4]}
        ip address add $3 dev $1; ip link set $1 up"
    on "$4" "ip address add $5 dev $1; ip link set $1 up"
}

# near is 192.0.2.1 and 2001:db8::1. far has 2 and 3 in their place, and sends from 2 by choice.
make_two_hosts() {
    make_host near
    make_host far
    join wire near 192.0.2.1/24 far 192.0.2.2/24
    on near "ip address add 2001:db8::1/64 dev wire nodad"
    on far "ip address add 192.0.2.3/24 dev wire
        ip address add 2001:db8::2/64 dev wire nodad
        ip address add 2001:db8::3/64 dev wire nodad preferred_lft 0"
    make_key call.key
}

# filter HOST RULES: nftables rules for what comes in.
filter() {
    on "$1" "nft 'table inet wall { chain in { type filter hook input priority 0; $2; }; }'"
}

# receiver_on HOST NAME OPTION..., and the same for a sender of the small test pattern.
receiver_on() {
    local -n host=$1
    start "$2" "${host[@]}" fadecast-receiver --key-file call.key --set web.listen=off \
        "${RELAXED_RECEIVER[@]}" "${@:3}"
}

sender_on() {
    local -n host=$1
    start "$2" "${host[@]}" fadecast-sender --key-file call.key --input test "$SMALL" \
        "${RELAXED_SENDER[@]}" "${@:3}"
}

# expect_no_text FILE TEXT
expect_no_text() {
    ! grep -F -- "$2" "$1" || fail "$1 mentions \"$2\""
}
