"""Sends seeded junk to a port on loopback: junk.py PORT PER_SECOND SECONDS."""
import random
import socket
import sys
import time

BURST = 50

port, rate, seconds = map(int, sys.argv[1:])
random.seed(1)
junk = [random.randbytes(random.choice([0, 1, 12, 60, 200, 1200, 1500, 3000])) for _ in range(1000)]
out = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
start = time.monotonic()
for count in range(rate * seconds):
    if count % BURST == 0:
        time.sleep(max(0, start + count / rate - time.monotonic()))
    out.sendto(junk[count % len(junk)], ("127.0.0.1", port))
