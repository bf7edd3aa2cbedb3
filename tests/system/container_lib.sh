# shellcheck shell=bash
# Boots systemd under systemd-nspawn: this machine's /usr, read-only, on a root of the case's own,
# with no network but loopback. The build is in /usr/local/bin and the units are installed.
# shellcheck source=lib.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib.sh"

make_root() {
    local name
    mkdir -p root/{usr,etc/fadecast,etc/systemd/system,var} local/{bin,lib/systemd/system}
    for name in bin sbin lib lib64; do
        [[ ! -L /$name ]] || cp -P "/$name" root/
    done
    cp -L /etc/{os-release,ld.so.cache} root/etc/
    cp -a /etc/alternatives root/etc/
    printf '%s\n' root:x:0:0::/root:/bin/sh nobody:x:65534:65534::/:/bin/false >root/etc/passwd
    printf '%s\n' root:x:0: video:x:44: nogroup:x:65534: >root/etc/group
    printf '%s\n' 'passwd: files' 'group: files' 'hosts: files' >root/etc/nsswitch.conf
    echo '127.0.0.1 localhost' >root/etc/hosts
    tr -d - </proc/sys/kernel/random/uuid >root/etc/machine-id
    cp "$FADECAST_BUILD"/fadecast{,-sender,-receiver} local/bin/
    cp "$FADECAST_SOURCE"/systemd/*.{service,target} local/lib/systemd/system/
    # Of all that a system starts at boot, the units need the journal alone.
    printf '[Unit]\nWants=systemd-journald.service\nAfter=systemd-journald.service\n' \
        >root/etc/systemd/system/bare.target
    for name in sysinit basic network-online; do
        echo '[Unit]' >root/etc/systemd/system/$name.target
    done
    mkdir root/etc/systemd/system/{sysinit,basic}.target.wants
    for name in /usr/lib/systemd/system/{sysinit,basic}.target.wants/*; do
        [[ $name == *journald* || $name == *'*' ]] ||
            ln -s /dev/null "root/etc/systemd/system/${name#/usr/lib/systemd/system/}"
    done
    # LeakSanitizer needs ptrace, which the units forbid.
    printf '[Manager]\nDefaultEnvironment=ASAN_OPTIONS=detect_leaks=0\n' >root/etc/systemd/system.conf
    chmod -R a+rX root local
}

# The container gets a control group of its own below ours, in each hierarchy that systemd manages.
make_cgroups() {
    local mount own
    cgroups=()
    while read -r mount own; do
        own=$mount$(sed -n "s/^[0-9]*:$own://p" /proc/self/cgroup)
        mkdir "${own%/}/$machine" || return
        cgroups+=("${own%/}/$machine")
    done < <(awk '$3 == "cgroup2" { print $2 } $3 == "cgroup" && /name=systemd/ { print $2, "name=systemd" }' /proc/mounts)
}

run_container() {
    local group
    for group in "${cgroups[@]}"; do
        echo $BASHPID >"$group/cgroup.procs"
    done
    exec systemd-nspawn --quiet --register=no --keep-unit --private-network --console=pipe \
        --link-journal=no --resolv-conf=off --timezone=off --machine="$machine" --capability=CAP_IPC_LOCK \
        --directory=root --bind-ro=/usr --bind-ro="$PWD/local:/usr/local" --kill-signal=SIGKILL \
        "$@" /usr/lib/systemd/systemd --unit=bare.target --log-target=journal </dev/null
}

# Killing its first process ends all that is in the container.
end_container() {
    local status=$?
    ((status == 0 || status == SKIPPED)) || inside journalctl --no-pager -n 40 || true
    kill -TERM "${pids[container]}" 2>/dev/null || true
    wait "${pids[container]}" 2>/dev/null || true
    ((${#cgroups[@]} == 0)) || find "${cgroups[@]}" -depth -type d -delete || true
    rmdir "/run/systemd/nspawn/propagate/$machine" 2>/dev/null || true
    return $status
}

# inside COMMAND...
inside() {
    nsenter --target "$init" --mount --uts --ipc --net --pid --root --wd env -i \
        PATH=/usr/local/bin:/usr/bin:/usr/sbin "$@"
}

has_booted() {
    ! has_ended container || skip "systemd-nspawn cannot run here: $(tail -n 1 container.log)"
    init=$(pgrep --parent "${pids[container]}" --exact systemd) &&
        inside systemctl --quiet is-active bare.target 2>/dev/null
}

# boot [NSPAWN OPTION...]: the container's files are in root/.
boot() {
    need systemd-nspawn nsenter pgrep
    ((EUID == 0)) || skip "systemd-nspawn needs root"
    machine=fadecast-test-$BASHPID
    make_root
    make_cgroups 2>/dev/null || skip "systemd-nspawn cannot run here: no control group can be made"
    start container run_container "$@"
    trap 'end_container && true; end_case' EXIT
    wait_until has_booted
}
