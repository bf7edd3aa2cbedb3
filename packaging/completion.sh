# shellcheck shell=bash
# Completion for the Fadecast programs. Commands, flags, keys and choices come from their --help.

# _fadecast_offer WORDS START
_fadecast_offer() {
    mapfile -t COMPREPLY < <(compgen -W "$1" -- "$2")
}

# _fadecast_setting HELP TYPED: the key, and after its = the words that it takes.
_fadecast_setting() {
    local keys
    keys=$(sed -n '/^Configuration keys/,$s/^  //p' <<<"$1")
    if [[ $2 == *=* ]]; then
        _fadecast_offer "$(awk -v key="${2%%=*}" '
            $1 == key && sub(/.*\(/, "") && /, / { gsub(/[,)]/, ""); print }' <<<"$keys")" "${2#*=}"
    else
        _fadecast_offer "$(awk '{ print $1 "=" }' <<<"$keys")" "$2"
        compopt -o nospace 2>/dev/null
    fi
}

_fadecast() {
    local words help typed flag='' value program=("${1/#\~/$HOME}")
    # COMP_WORDS is split at each =, which settings have.
    read -ra words <<<"${COMP_LINE:0:COMP_POINT}"
    [[ ${COMP_LINE:COMP_POINT-1:1} != " " ]] || words+=("")
    typed=${words[-1]}
    [[ ${1##*/} != fadecast ]] || ((${#words[@]} <= 2)) || program+=("${words[1]}")
    help=$("${program[@]}" --help 2>/dev/null)

    if [[ $typed == --*=* ]]; then
        flag=${typed%%=*} typed=${typed#*=}
    elif [[ ${words[-2]} == --* && ${words[-2]} != *=* ]]; then
        flag=${words[-2]}
    fi
    value=$(awk -F '[ =]+' -v flag="$flag" '$2 == flag && /^  [^ ]*=/ { print $3 }' <<<"$help")

    # Where nothing is offered, bash offers files.
    COMPREPLY=()
    if [[ $flag == --set ]]; then
        _fadecast_setting "$help" "$typed"
    elif [[ $value == *"|"* ]]; then
        _fadecast_offer "${value//|/ }" "$typed"
    elif [[ -z $value && $typed == -* ]]; then
        _fadecast_offer "$(sed -n 's/^  \(-., \)\?\(--[a-z0-9-]*\).*/\2/p' <<<"$help")" "$typed"
    elif ((${#words[@]} == 2)); then
        _fadecast_offer "$(awk '/Commands:$/, /^$/ { if (/^  /) print $1 }' <<<"$help")" "$typed"
    fi
    return 0
}

complete -o default -F _fadecast fadecast fadecast-sender fadecast-receiver
