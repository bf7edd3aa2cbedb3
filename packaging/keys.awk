# Turns --print-config into the reference of all keys. Takes the variable format: man or markdown.

function cell(text) {
    gsub(/[|*_<]/, "\\\\&", text)
    return text
}

/^\[/ {
    section = substr($0, 2, length($0) - 2)
    if (format == "man")
        print ".SS [" section "]"
    else
        print "\n### " section "\n\n| Key | Default | Values | Read by | Meaning |\n|---|---|---|---|---|"
    next
}

/^#/ { comment = comment substr($0, 2); next }

/=/ {
    value = $0
    sub(/^[^=]*= ?/, "", value)
    match(comment, / \([^(]*\)$/)
    help = substr(comment, 2, RSTART - 2)
    live = split(substr(comment, RSTART + 2, RLENGTH - 3), facts, "; ") > 2
    comment = ""
    if (format == "man")
        print ".TP\n.BR " roff($1) " \" = " (value == "" ? "(empty)" : roff(value)) "\"\n" roff(help) "\n.br\nValues: " \
            roff(facts[1]) ". Read by: " facts[2] "." (live ? " Live." : "")
    else
        print "| `" section "." $1 "` | " (value == "" ? "" : "`" value "`") " | " facts[1] " | " \
            facts[2] (live ? ", live" : "") " | " cell(help) " |"
}
