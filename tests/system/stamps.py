"""Measures delay by a clock outside Fadecast.

stamps.py make FRAMES [PAUSE_AT SECONDS] writes Y4M in real time, with the time in each picture.
stamps.py read prints, for each new picture of a Y4M stream, its frame's number and its age in ms.
"""

import sys
import time

WIDTH, HEIGHT, FPS = 128, 32, 30
BLOCK = 8
BITS = WIDTH // BLOCK
LUMA = WIDTH * HEIGHT


def now_ms() -> int:
    return int(time.monotonic() * 1000) % (1 << BITS)


def band(value: int) -> bytes:
    row = b"".join(bytes([220 if value >> bit & 1 else 30]) * BLOCK for bit in range(BITS))
    return row * (HEIGHT // 2)


def value_of(luma: bytes, row: int) -> int:
    return sum((luma[row * WIDTH + bit * BLOCK + BLOCK // 2] > 160) << bit for bit in range(BITS))


def make(frames: int, pause_at: int = -1, pause_s: int = 0) -> None:
    out = sys.stdout.buffer
    out.write(f"YUV4MPEG2 W{WIDTH} H{HEIGHT} F{FPS}:1 Ip C420jpeg\n".encode())
    start = time.monotonic()
    for number in range(1, frames + 1):
        start += pause_s if number == pause_at else 0
        time.sleep(max(start + number / FPS - time.monotonic(), 0))
        out.write(b"FRAME\n" + band(number) + band(now_ms()) + b"\x80" * (LUMA // 2))
        out.flush()


def read() -> None:
    source = sys.stdin.buffer
    source.readline()
    last = 0
    while source.readline():
        picture = source.read(LUMA * 3 // 2)
        number = value_of(picture, HEIGHT // 4)
        if number != last:
            print(number, (now_ms() - value_of(picture, HEIGHT * 3 // 4)) % (1 << BITS), flush=True)
        last = number


if sys.argv[1] == "make":
    make(*map(int, sys.argv[2:]))
else:
    read()
