#!/usr/bin/env bash
# The systemd units, as systemd's own tools judge them and as they run in a container.
# shellcheck source=container_lib.sh
source "$(dirname "$0")/container_lib.sh"

# The units find their programs on systemd's path, which a build folder is not on.
copy_units() {
    local role
    need systemd-analyze
    for role in sender receiver; do
        sed "s|^ExecStart=|&$FADECAST_BUILD/|" "$FADECAST_SOURCE/systemd/fadecast-$role@.service" \
            >"fadecast-$role@call.service"
    done
}

units_verify_without_a_remark() {
    copy_units
    cp "$FADECAST_SOURCE/systemd/fadecast-call@.target" fadecast-call@call.target
    systemd-analyze verify --man=no ./*.service ./*.target >remarks.txt 2>&1 || fail "$(cat remarks.txt)"
    ! grep fadecast remarks.txt || fail "systemd has remarks"
}

units_have_an_exposure_of_3_or_less() {
    copy_units
    for unit in ./*.service; do
        systemd-analyze security --offline=true --threshold=30 "$unit"
    done
}

readonly RECEIVER=fadecast-receiver@lab SENDER=fadecast-sender@lab
readonly RECEIVED=root/var/lib/private/fadecast-receiver/lab
readonly SENT=root/var/lib/private/fadecast-sender/lab

# install_call: lab.conf and lab.env are in the current folder.
install_call() {
    printf '%s\n' '[input]' size=96x64 wait-ms=1000 >>lab.conf
    install -m 644 lab.conf lab.env root/etc/fadecast/
    make_key root/etc/fadecast/lab.key
}

# property UNIT NAME
property() {
    inside systemctl show --value --property "$2" "$1"
}

# has_property UNIT NAME PATTERN
has_property() {
    [[ $(property "$1" "$2") =~ $3 ]]
}

journal_has() {
    inside journalctl --no-pager >journal.txt && grep -qF -- "$1" journal.txt
}

# has_frames COUNT VIDEO
has_frames() {
    (($(count_frames "$2" 2>/dev/null | tr -dc 0-9) + 0 >= $1))
}

# With plain names, as the files of version 0.1 have them.
a_restart_destroys_nothing() {
    boot
    printf '%s\n' 'link.phy = none' 'playout.deadline-ms = 500' >lab.conf
    printf '%s\n' INPUT=test TO=localhost:5004 'SENDER_OPTIONS=--decisions decisions.jsonl' \
        'RECEIVER_OPTIONS=--output seen.y4m --summary summary.json' >lab.env
    install_call
    inside systemctl start $RECEIVER $SENDER
    wait_until has_property $RECEIVER StatusText PSNR
    wait_until has_frames 5 $RECEIVED/seen.y4m

    echo 'link.snr-bd = 3' >>root/etc/fadecast/lab.conf
    inside systemctl reload $RECEIVER
    wait_until journal_has "the old configuration stays"
    cp lab.conf root/etc/fadecast/

    cp $RECEIVED/seen.y4m before.y4m
    cp $SENT/decisions.jsonl before.jsonl
    inside systemctl restart $SENDER $RECEIVER
    cmp -n "$(stat -c %s before.y4m)" before.y4m $RECEIVED/seen-*.y4m
    cmp -n "$(stat -c %s before.jsonl)" before.jsonl $SENT/decisions-*.jsonl
    [[ -s before.jsonl ]]
    expect_json $RECEIVED/summary-*.json ".frames == $(count_frames $RECEIVED/seen-*.y4m)"

    wait_until has_frames 5 $RECEIVED/seen.y4m
    inside systemctl kill --signal=KILL $RECEIVER
    wait_until has_property $RECEIVER NRestarts 1
    wait_until has_property $RECEIVER SubState running
    expect_equal "$(find $RECEIVED -name 'seen-*.y4m' -size +40k | wc -l)" 2
    inside systemctl stop $SENDER $RECEIVER
    expect_equal "$(property $SENDER Result) $(property $RECEIVER Result)" "success success"
}

# The machine calls itself, under a name that resolves only after the units have started.
the_two_way_example_records_and_forwards() {
    local address='srt://127.0.0.1:9000?passphrase=open-sesame-123' wanted
    boot
    sed 's/^deadline-ms.*/deadline-ms = 500/' "$FADECAST_SOURCE/conf/two-way/call.conf" >lab.conf
    sed 's/^#\([A-Z]*_OPTIONS\)/\1/; s/^INPUT=.*/INPUT=test/' "$FADECAST_SOURCE/conf/two-way/call.env" |
        sed "/^RECEIVER/s|\$| --output %F/seen.mp4 --forward $address\\&mode=listener|" >lab.env
    install_call
    inside systemctl start --no-block fadecast-call@lab.target
    wait_until journal_has other.example
    echo '127.0.0.1 other.example' >>root/etc/hosts
    wait_until has_property $RECEIVER StatusText PSNR
    inside timeout $PATIENCE_SECONDS ffmpeg -nostdin -v fatal -analyzeduration 1500000 -i "$address" \
        -frames:v 5 /var/viewed.y4m
    has_frames 5 root/var/viewed.y4m

    # The limit is the whole machine's, and the test leaves it alone. Linux reports twice the size.
    wanted=$(sed -n 's/^net.core.rmem_max = //p' "$FADECAST_SOURCE/systemd/30-fadecast.conf")
    if (($(cat /proc/sys/net/core/rmem_max) >= wanted)); then
        inside ss -Hulmn sport 5004 >socket.txt
        expect_text socket.txt "rb$((2 * wanted)),"
    else
        journal_has net.core.rmem_max
    fi

    inside systemctl status --full $RECEIVER >status.txt
    inside systemctl stop fadecast-call@lab.target
    wait_until has_property $RECEIVER ActiveState inactive
    wait_until has_property $SENDER ActiveState inactive
    has_frames 5 $RECEIVED/call-*.mkv
    has_frames 5 $RECEIVED/*/seen.mp4
    jq -se 'length > 0' $SENT/decisions-*.jsonl
    journal_has "passphrase=***"
    ! grep sesame journal.txt || fail "the passphrase is in the journal"
    ! grep sesame status.txt || fail "the passphrase is in the list of processes"
}

run_cases units_verify_without_a_remark units_have_an_exposure_of_3_or_less \
    a_restart_destroys_nothing the_two_way_example_records_and_forwards
