#!/usr/bin/env bash
# Unpacks Debian packages of another architecture, with all that they depend on, into a folder to
# cross-compile against. They come from this machine's apt sources. apt keeps its state in a
# temporary folder, so this needs no root and leaves the machine's own packages alone.
# Usage: packaging/sysroot.sh ARCHITECTURE FOLDER PACKAGE...
set -euo pipefail
(($# >= 3)) || { sed -n '2,5s/^# //p' "$0" >&2 && exit 2; }
architecture=$1 sysroot=$(realpath -m "$2")
shift 2

# The list is written last, so a run that was cut short starts again.
list=$sysroot/packages.txt
[[ ! -e $list || $(<"$list") != "$architecture $*" ]] || exit 0

state=$(mktemp -d)
trap 'rm -rf "$state"' EXIT
chmod a+rx "$state" # for the user that apt downloads as
mkdir -p "$state"/{lists,archives}/partial
: >"$state/status" # apt puts its locks beside this
cat >"$state/apt.conf" <<END
#clear APT::Architectures;
#clear APT::Update;
APT::Architecture "$architecture";
APT::Architectures { "$architecture"; };
Dir::State "$state";
Dir::State::status "$state/status";
Dir::Cache "$state";
Dir::Cache::archives "$state/archives";
END
apt=(apt-get -qq -c "$state/apt.conf")
# One broken source fails the update, although the others may have all that is needed.
"${apt[@]}" update || true
"${apt[@]}" install --download-only --no-install-recommends "$@" >/dev/null

mkdir -p "$sysroot/usr/lib"
ln -sfn usr/lib "$sysroot/lib"
# shellcheck disable=SC2016 # the inner shell expands them
printf '%s\0' "$state"/archives/*.deb | xargs -0 -n 1 -P "$(nproc)" bash -o pipefail -c \
    'dpkg-deb --fsys-tarfile "$2" | tar -x -C "$1" --keep-directory-symlink --overwrite' - "$sysroot"
# An absolute link would lead out to this machine's own files.
find "$sysroot" -lname '/*' | while read -r link; do
    ln -sfnr "$sysroot$(readlink "$link")" "$link"
done
echo "$architecture $*" >"$list"
