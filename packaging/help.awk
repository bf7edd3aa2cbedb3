# Turns a program's --help into its manual page. Takes the variables name and version.

# A line of two columns, such as a flag and its meaning.
function item(line, pattern,    term) {
    sub(/^ +/, "", line)
    match(line, pattern)
    term = RSTART ? substr(line, 1, RSTART - 1) : line
    return ".TP\n.B " roff(term) "\n" roff(RSTART ? substr(line, RSTART + RLENGTH) : "") "\n"
}

NR == 1 { next }
NR == 2 { sub(/^ +/, ""); usage = $0; part = "description"; next }
/^(Help|Application) Options:$/ { part = "options"; next }
/^Configuration keys/ { part = "" }
/^$/ { if (part == "commands") part = "description"; next }

part == "options" { options = options item($0, "  +") }
part == "commands" {
    commands = commands item($0, " +")
    related = related ".BR fadecast\\-" $1 " (1),\n"
}
part == "description" {
    if (sub(/ *Commands:$/, ""))
        part = "commands"
    prose = prose (prose ? " " : "") $0
    description = description (/^ / ? ".nf\n" roff($0) "\n.fi" : roff($0)) "\n"
}

END {
    sub(/[.:]( .*)?$/, "", prose)
    print ".TH " roff(toupper(name)) " 1 \"\" \"" version "\" \"Fadecast\""
    print ".SH NAME\n" roff(name) " \\- " roff(tolower(substr(prose, 1, 1)) substr(prose, 2))
    print ".SH SYNOPSIS\n.B " roff(usage)
    printf ".SH DESCRIPTION\n%s", description
    if (commands)
        printf ".SH COMMANDS\n%s", commands
    printf ".SH OPTIONS\n%s", options
    print ".SH EXIT STATUS\n0 when done, 1 for a failure at run time, 2 for bad usage or configuration."
    print ".SH SEE ALSO\n.nh\n.ad l"
    if (commands)
        printf "%s.BR fadecast\\-sender (1),\n.BR fadecast\\-receiver (1),\n", related
    else
        print ".BR fadecast (1),"
    print ".BR fadecast.conf (5)"
}
