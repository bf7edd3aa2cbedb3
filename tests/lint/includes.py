#!/usr/bin/python3
"""Checks that includes run one way, that no core includes I/O, and that modules form no circle.

usage: includes.py [ROOT]
"""
import graphlib
import re
import sys
from collections.abc import Iterator
from pathlib import Path

# A folder may include itself and those before it. The sender and the receiver share only common/.
ORDER = {
    "common": "base config packet video audio rtp fec rohc radio session path medium runtime web "
              "webrtc input output program",
    "sender": "encode estimate allocate protect audio controllers fanout core daemon",
    "receiver": "quality decode repair audio core web daemon",
}
# Only these, and lab/, may use sockets, clocks, threads, devices and output files.
OUTSIDE = {"common/runtime", "common/web", "common/webrtc", "common/input", "common/output",
           "common/program", "sender/daemon", "receiver/web", "receiver/daemon"}
IO_HEADERS = re.compile(
    r"(ev|pthread|threads|time|unistd|fcntl|poll|signal|netdb|microhttpd|pcap)\.h"
    r"|(sys/(socket|time|timerfd|epoll|ioctl|wait)\.h)|(netinet|arpa|systemd|pcap)/.*")
INCLUDE = re.compile(r'^#include (?:"(\w+/[^"]+)"|<([^>]+)>)', re.MULTILINE)


def folder_of(path: str) -> str:
    top, name = path.split("/")[:2]
    return top if top == "lab" else f"{top}/{name}"


def is_core(folder: str) -> bool:
    return folder != "lab" and folder not in OUTSIDE


def rank(folder: str) -> int | None:
    top, _, name = folder.partition("/")
    names = ORDER.get(top, "").split()
    return names.index(name) if name in names else None


def fault(folder: str, target: str) -> str | None:
    """Why one folder may not include another."""
    if is_core(folder) and not is_core(target):
        return "a core may not include I/O"
    top, other = folder.split("/")[0], target.split("/")[0]
    if top == other:
        in_order = (rank(target) or 0) <= (rank(folder) or 0)
    else:
        in_order = other == "common" or (top == "lab" and other in ORDER)
    return None if in_order else f"{target} does not come before {folder}"


def check(root: Path) -> Iterator[str]:
    needs: dict[str, set[str]] = {}
    for file in sorted(f for top in (*ORDER, "lab") for f in (root / top).rglob("*.[ch]")):
        path, text = file.relative_to(root).as_posix(), file.read_text()
        folder, module = folder_of(path), path[:-2]
        if folder != "lab" and rank(folder) is None:
            yield f"{path}: its folder has no place in the order"
        if folder.startswith("sender/") and is_core(folder) and re.search(r"\bfc_config\b", text):
            yield (f"{path}: the sender's core takes fc_sender_config, "
                   "which lacks the medium's options")
        for ours, system in INCLUDE.findall(text):
            why = fault(folder, folder_of(ours)) if ours else None
            if is_core(folder) and IO_HEADERS.fullmatch(system):
                why = "a core may not include I/O"
            if why:
                yield f"{path}: includes {ours or system}, but {why}"
            if ours.endswith(".h") and ours[:-2] != module:
                needs.setdefault(module, set()).add(ours[:-2])
    try:
        graphlib.TopologicalSorter(needs).prepare()
    except graphlib.CycleError as circle:
        yield "a circle of includes: " + " > ".join(reversed(circle.args[1]))


if __name__ == "__main__":
    faults = list(check(Path(sys.argv[1] if len(sys.argv) > 1 else ".")))
    sys.exit("\n".join(faults) or None)
