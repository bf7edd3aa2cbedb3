#!/usr/bin/python3
"""Finds the flashes and the beeps in a file, as FFmpeg decodes it, and prints them as JSON.

usage: beeps.py FILE
"""
import array
import json
import subprocess
import sys
from typing import Any

HZ = 48000
LOUD = 4000
BRIGHT = 128
QUIET_S = 0.3  # before a beep


def decode(path: str, *options: str) -> bytes:
    return subprocess.run(["ffmpeg", "-nostdin", "-v", "error", "-copyts", "-i", f"file:{path}",
                           *options, "-"], check=True, stdout=subprocess.PIPE).stdout


def frame_times(path: str, stream: str) -> Any:
    listed = subprocess.run(["ffprobe", "-v", "error", "-select_streams", stream, "-show_entries",
                             "frame=best_effort_timestamp_time,nb_samples", "-of", "json",
                             f"file:{path}"], check=True, stdout=subprocess.PIPE).stdout
    return json.loads(listed).get("frames", [])


def flashes(path: str) -> list[float]:
    times = [float(frame["best_effort_timestamp_time"]) for frame in frame_times(path, "v:0")]
    if not times:
        return []
    levels = decode(path, "-an", "-fps_mode", "passthrough", "-s", "1x1", "-pix_fmt", "gray",
                    "-f", "rawvideo")
    return [time for time, level, before in zip(times, levels, b"\0" + levels)
            if level >= BRIGHT > before]


def beeps(path: str) -> tuple[list[float], float]:
    frames = frame_times(path, "a:0")
    if not frames:
        return [], 0
    samples = array.array("h", decode(path, "-vn", "-ac", "1", "-f", "s16le"))
    found: list[float] = []
    at, last = 0, -QUIET_S - 1
    for frame in frames:
        part = samples[at:at + frame["nb_samples"]]
        at += frame["nb_samples"]
        loud = [i for i, sample in enumerate(part) if abs(sample) > LOUD]
        if loud:
            start = float(frame["best_effort_timestamp_time"])
            if start + loud[0] / HZ - last > QUIET_S:
                found.append(start + loud[0] / HZ)
            last = start + loud[-1] / HZ
    return found, len(samples) / HZ


def main() -> None:
    seen = flashes(sys.argv[1])
    heard, length_s = beeps(sys.argv[1])
    offsets = [min((1000 * (beep - flash) for flash in seen), key=abs) for beep in heard if seen]
    json.dump({"flashes": len(seen), "beeps": len(heard), "sound_s": length_s,
               "beeps_s": [round(beep, 3) for beep in heard],
               "offsets_ms": [round(offset, 1) for offset in offsets],
               "worst_ms": max((abs(ms) for ms in offsets), default=None)}, sys.stdout)
    print()


if __name__ == "__main__":
    main()
