#!/usr/bin/env bash
# Installs the last commit in three ways, removes the sources, and runs the demo as the user nobody.
# It needs root, debhelper and the packages of `./run build`, and changes nothing outside TMPDIR: the
# package is installed in a private overlay of /. CC, CFLAGS and DEB_BUILD_OPTIONS are passed on.
# Usage: tests/bench/installs.sh [from_a_clone] [from_the_tarball] [from_the_package]
# shellcheck source=../system/lib.sh
source "$(dirname "$0")/../system/lib.sh"
((EUID == 0)) || fail "this needs root"
PATH=${PATH#*:}
AS_NOBODY=(setpriv --reuid=nobody --regid=nogroup --clear-groups env -i PATH=/usr/bin)

clone() {
    chmod a+x "$scratch" .
    git clone -q "file://$FADECAST_SOURCE" sources/fadecast
}

# expect_demo COMMAND...: it runs `fadecast` as nobody. The call is small enough for -O0.
expect_demo() {
    [[ ! -e sources ]]
    "$@" demo --seconds 5 --output /dev/null --summary - --set input.size=128x72 \
        --set playout.deadline-ms=1000 --set input.wait-ms=1000 >summary.json 2>demo.log
    expect_text demo.log "http://127.0.0.1:"
    expect_json summary.json '[.adaptive, .fixed] | all(.shown.clean > 0)'
}

from_a_clone() {
    local prefix=$PWD/prefix
    clone
    (cd sources/fadecast && ./run build && make -s -C build install prefix="$prefix")
    rm -rf sources
    expect_demo "${AS_NOBODY[@]}" prefix/bin/fadecast
}

from_the_tarball() {
    local prefix=$PWD/prefix
    clone
    (cd sources/fadecast && autoreconf -i && ./configure -q && make -s dist)
    tar -C sources -xf sources/fadecast/fadecast-*.tar.gz
    rm -rf sources/fadecast
    (cd sources/fadecast-* && ./configure -q --prefix="$prefix" && make -s -j"$(nproc)" install)
    rm -rf sources
    expect_demo "${AS_NOBODY[@]}" prefix/bin/fadecast
}

from_the_package() {
    clone
    (cd sources/fadecast && dpkg-buildpackage -b -uc)
    mkdir -p changes work root
    mv sources/fadecast_*.deb changes/fadecast.deb
    rm -rf sources
    # shellcheck disable=SC2016 # the inner shell expands them
    expect_demo unshare --mount bash -ec '
        mount -t overlay overlay -o lowerdir=/,upperdir=changes,workdir=work root
        mount --rbind /proc root/proc
        mount --rbind /dev root/dev
        chroot root dpkg --install /fadecast.deb >&2
        exec chroot root "$@"' - "${AS_NOBODY[@]}" fadecast
}

run_cases from_a_clone from_the_tarball from_the_package
