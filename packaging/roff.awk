# Plain text as a line of a manual page.
function roff(text) {
    gsub(/\\/, "\\e", text)
    gsub(/-/, "\\-", text)
    gsub(/…/, "...", text)
    return text ~ /^[.']/ ? "\\&" text : text
}
