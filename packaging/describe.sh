#!/usr/bin/env bash
# Writes documents from what the programs say of themselves, so that they cannot go stale.
#
#     describe.sh BUILD man FOLDER      the manual pages
#     describe.sh BUILD defaults        conf/fadecast.conf
#     describe.sh BUILD reference FILE  docs/configuration.md, with its tables of keys made anew
set -euo pipefail
export LC_ALL=C.UTF-8
PATH=$(cd "$1" && pwd):$PATH
here=$(dirname "$0")
version=$(fadecast --version)

# keys FORMAT
keys() {
    fadecast --print-config | awk -v format="$1" -f "$here/roff.awk" -f "$here/keys.awk"
}

# program_page NAME COMMAND...
program_page() {
    "${@:2}" --help | awk -v name="$1" -v version="$version" -f "$here/roff.awk" -f "$here/help.awk"
}

manual() {
    local command
    mkdir -p "$1"
    for command in fadecast fadecast-sender fadecast-receiver; do
        program_page "$command" "$command" >"$1/$command.1"
    done
    for command in $(fadecast --help | awk '/Commands:$/, /^$/ { if (/^  /) print $1 }'); do
        program_page "fadecast-$command" fadecast "$command" >"$1/fadecast-$command.1"
    done
    {
        sed "s/@VERSION@/$version/" "$here/fadecast.conf.5.in"
        keys man
        printf '.SH SEE ALSO\n.BR fadecast (1),\n.BR fadecast\\-sender (1),\n.BR fadecast\\-receiver (1)\n'
    } >"$1/fadecast.conf.5"
}

case $2 in
man)
    manual "$3"
    ;;
defaults)
    echo "# Every option with its default, as \`fadecast --print-config\` prints them. A file of your own"
    echo "# needs only the lines that differ. Give it to any program with --config."
    echo
    fadecast --print-config
    ;;
reference)
    sed '/^<!-- .make update-docs/q' "$3"
    keys markdown
    ;;
*)
    echo "describe.sh: unknown document \"$2\"" >&2
    exit 2
    ;;
esac
