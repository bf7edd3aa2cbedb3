#!/usr/bin/env bash
# The manual: the tutorial's commands, the links, and the messages that troubleshooting quotes.
# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"

# The `sh` blocks, with a reserved port in place of the fixed one, and the receiver known to end_case.
tutorial_commands() {
    # shellcheck disable=SC2016 # the script that this writes expands them
    sed -n '/^```sh$/,/^```$/{/^```/!p}' "$FADECAST_SOURCE/docs/tutorial.md" |
        sed -e 's/:5004/:$port/' -e 's/--once &$/--once --set web.listen=off \& pids[receiver]=$!/' \
            -e 's/^wait$/expect_exit receiver 0/'
}

tutorial_runs_and_shows_what_it_says() {
    need jq
    reserve_port
    tutorial_commands >commands.sh
    ! grep 5004 commands.sh || fail "the tutorial uses a port that this test has not opened"
    # shellcheck source=/dev/null
    source commands.sh >printed.txt
    ! grep -P 'null|\t$|\t\t' printed.txt || fail "the tutorial prints a field that does not exist"
    expect_json first.json '.frames == 90 and .shown.clean == 90'
    expect_json lossy.json '.loss.before_repair > 0.05 and .loss.after_repair < 0.02'
    expect_json fixed.json ".psnr.f90 < $(jq .psnr.f90 optimal.json)"
    expect_json compare/results.json '.results | length == 4'
    expect_text compare/report.html "<svg"
    expect_json live.json '.frames == 90'
}

links_and_anchors_resolve() {
    need python3
    python3 "$FADECAST_SOURCE/tests/system/manual_links.py" "$FADECAST_SOURCE"
}

# A first cell that is one code span, or that starts with one and ", or", is a message.
quoted_messages_are_in_the_programs() {
    local message
    # shellcheck disable=SC2016 # Markdown's backquotes
    sed -nE 's/^\| `([^`]* [^`]*)`( \||, or).*/\1/p' "$FADECAST_SOURCE/docs/troubleshooting.md" \
        >messages.txt
    [[ -s messages.txt ]] || fail "found no messages"
    while read -r message; do
        grep -qaF -- "$message" "$FADECAST_BUILD"/fadecast{,-sender,-receiver} ||
            fail "no program says \"$message\""
    done <messages.txt
}

the_example_controller_compiles() {
    need cc pkg-config
    # shellcheck disable=SC2016 # Markdown's backquotes
    sed -n '/^## A controller/,/^```$/p' "$FADECAST_SOURCE/docs/extending.md" |
        sed -n '/^```c$/,${/^```/!p}' >half.c
    expect_text half.c fc_controller_half
    local flags
    read -ra flags <<<"$(pkg-config --cflags glib-2.0 jansson)"
    cc -fsyntax-only -std=c11 -D_GNU_SOURCE -Wall -Werror -I"$FADECAST_SOURCE" "${flags[@]}" half.c
}

run_cases tutorial_runs_and_shows_what_it_says links_and_anchors_resolve \
    quoted_messages_are_in_the_programs the_example_controller_compiles
