#!/usr/bin/env bash
# What is installed, and what is generated from the programs.
# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"

describe() {
    bash "$FADECAST_SOURCE/packaging/describe.sh" "$FADECAST_BUILD" "$@"
}

documented_options_are_current() {
    local page=$FADECAST_SOURCE/docs/configuration.md defaults=$FADECAST_SOURCE/conf/fadecast.conf
    describe defaults | diff "$defaults" - || fail "run make update-docs"
    describe reference "$page" | diff "$page" - || fail "run make update-docs"
    fadecast --config "$defaults" --print-config | diff <(fadecast --print-config) -
    expect_equal "$(grep -cE '^\| .* \| (sender|receiver|both ends|simulation)(, live)? \| ' "$page")" \
        "$(grep -c '^[a-z0-9-]* =' "$defaults")"
}

package_has_the_programs_version() {
    expect_text "$FADECAST_SOURCE/debian/changelog" "$(fadecast --version | sed 's/ \(.*\)/ (\1)/')"
}

every_scenario_carries_a_call() {
    need jq
    for scenario in "$FADECAST_SOURCE"/conf/scenarios/*.conf; do
        fadecast simulate --quiet --config "$scenario" --input test --set input.size=96x64 \
            --set input.frames=20 --set control.max-kbps=200 --summary summary.json
        expect_json summary.json '.frames == 20 and .shown.clean > 0'
    done
}

manual_pages_hold_every_flag_and_key() {
    local word
    need groff
    describe man pages
    for page in pages/*; do
        groff -man -ww -Tascii -P-cbou -rLL=500n "$page" >"${page#*/}.txt" 2>warnings.txt
        expect_equal "$(cat warnings.txt)" ""
    done
    for word in $(fadecast demo --help | grep -o '^  --[a-z-]*'); do
        expect_text fadecast-demo.1.txt "$word"
    done
    for word in $(fadecast --print-config | grep -o '^[a-z0-9-]* =' | tr -d =); do
        expect_text fadecast.conf.5.txt "$word ="
    done
    expect_text fadecast-call.1.txt "--no-echo-cancel"
    expect_text fadecast.1.txt "fadecast-simulate(1)"
    expect_text fadecast-receiver.1.txt "--listen=HOST:PORT"
}

# completions LINE
completions() {
    local COMP_LINE=$1 COMP_POINT=${#1} COMPREPLY
    _fadecast "${1%% *}" || true
    echo "${COMPREPLY[*]}"
}

bash_completes_commands_flags_keys_and_choices() {
    # shellcheck source=../../packaging/completion.sh
    source "$FADECAST_SOURCE/packaging/completion.sh"
    expect_equal "$(completions 'fadecast dem')" demo
    expect_equal "$(completions 'fadecast demo --sce')" --scene
    expect_equal "$(completions 'fadecast-receiver --once --lis')" --listen
    expect_equal "$(completions 'fadecast-receiver --display o')" "on off"
    expect_equal "$(completions 'fadecast-sender --set link.snr-d')" link.snr-db=
    expect_equal "$(completions 'fadecast simulate --set link.channel=ch')" chayat
    expect_equal "$(completions 'fadecast simulate --set=rohc.mode=')" "off u o"
    expect_equal "$(completions 'fadecast-sender --input ')" ""
}

install_is_complete_and_can_be_undone() {
    local file
    need make
    MAKEFLAGS='' make -s -C "$FADECAST_BUILD" install DESTDIR="$PWD/root"
    for file in bin/fadecast{,-sender,-receiver} man1/fadecast{,-demo,-sender}.1 man5/fadecast.conf.5 \
        completions/fadecast-receiver fadecast/fadecast.conf scenarios/walking.conf docs/demo.md \
        system/fadecast-sender@.service sysctl.d/30-fadecast.conf; do
        [[ -n $(find root -path "*/$file" -size +0) ]] || fail "$file was not installed"
    done
    # Root does this, and must not build what has changed since.
    MAKEFLAGS='' make -n -W fadecast -C "$FADECAST_BUILD" uninstall DESTDIR="$PWD/root" >steps.txt
    ! grep describe.sh steps.txt || fail "uninstall builds"
    MAKEFLAGS='' make -s -C "$FADECAST_BUILD" uninstall DESTDIR="$PWD/root"
    expect_equal "$(find root -type f)" ""
}

run_cases documented_options_are_current package_has_the_programs_version \
    every_scenario_carries_a_call manual_pages_hold_every_flag_and_key \
    bash_completes_commands_flags_keys_and_choices install_is_complete_and_can_be_undone
