"""Watches the demo in Chromium through the scene "Walk away", and prints its rates and its cost.

Arguments: the page's address, and the demo's process id.
"""

import json
import os
import pathlib
import sys
import time
import urllib.request
from typing import Any

from browser import Browser

SETTLING_SECONDS = 5
SCENE_SECONDS = 20
CALLS = ("adaptive", "fixed")
url, demo_pid = sys.argv[1], int(sys.argv[2])

# Counts the changes of each picture from one screen refresh to the next.
COUNT_PICTURES = """
    window.counts = [...document.querySelectorAll('.picture img')].map((picture) => {
      const pen = new OffscreenCanvas(32, 32).getContext('2d', {willReadFrequently: true});
      const count = {changes: 0, looks: 0, last: ''};
      (function look() {
        pen.drawImage(picture, -picture.naturalWidth / 2, -picture.naturalHeight / 2);
        const pixels = pen.getImageData(0, 0, 32, 32).data.join();
        count.changes += pixels !== count.last;
        count.looks++;
        count.last = pixels;
        requestAnimationFrame(look);
      })();
      return count;
    })"""


def summary(call: str) -> Any:
    with urllib.request.urlopen(f"{url}/api/summary?call={call}") as answer:
        return json.load(answer)


def cpu_seconds(root: int) -> float:
    """Of a process and all its living descendants."""
    parents, ticks = {}, {}
    for path in pathlib.Path("/proc").glob("[0-9]*/stat"):
        try:
            fields = path.read_text().rpartition(")")[2].split()
        except OSError:
            continue
        pid = int(path.parent.name)
        parents[pid], ticks[pid] = int(fields[1]), int(fields[11]) + int(fields[12])
    family = [root]
    for member in family:
        family += [pid for pid, parent in parents.items() if parent == member]
    return sum(ticks[pid] for pid in family) / os.sysconf("SC_CLK_TCK")


def counters() -> dict[str, float]:
    result = {"Cores: the demo and its four daemons": cpu_seconds(demo_pid),
              "Cores: Chromium": cpu_seconds(os.getpid())}
    for call in CALLS:
        totals = summary(call)
        result[f"Frames a second shown on time, {call}"] = (
            totals["frames"] - totals["cpu_late_frames"])
        result[f"Frames a second intact, {call}"] = totals["shown"]["clean"]
    return result


with Browser(1920, 1080) as tab:
    tab.open(url)
    time.sleep(SETTLING_SECONDS)
    tab.click("#scenes button")
    before, start = counters(), time.monotonic()
    time.sleep(SCENE_SECONDS)
    after, elapsed = counters(), time.monotonic() - start
    for name, value in after.items():
        print(f"| {name} | {(value - before[name]) / elapsed:.2f} |")

    # Counting costs CPU of its own, so it comes afterwards, in the good channel.
    tab.evaluate(COUNT_PICTURES)
    start = time.monotonic()
    time.sleep(SETTLING_SECONDS)
    counts, elapsed = tab.evaluate("counts"), time.monotonic() - start
    print(f"| Screen refreshes a second | {counts[0]['looks'] / elapsed:.1f} |")
    for call, count in zip(CALLS, counts):
        print(f"| New pictures a second on screen, {call} | {count['changes'] / elapsed:.1f} |")
