#!/usr/bin/env bash
# The systemd units, as systemd's own tools judge them.
# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"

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

run_cases units_verify_without_a_remark units_have_an_exposure_of_3_or_less
