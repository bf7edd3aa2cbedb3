"""stall_thread.py PID NAME: stops one thread of a process, asleep, until this program ends."""

import ctypes
import os
import signal
import sys
import time
from pathlib import Path

PTRACE_CONT, PTRACE_SEIZE, PTRACE_INTERRUPT = 7, 0x4206, 0x4207
WAIT_ALL = 0x40000000
FUTEX_WAIT_PRIVATE = "0x80"

tasks = Path("/proc", sys.argv[1], "task").iterdir()
task = next(task for task in tasks if (task / "comm").read_text().strip() == sys.argv[2])
ptrace = ctypes.CDLL(None).ptrace
if ptrace(PTRACE_SEIZE, int(task.name), None, None) != 0:
    sys.exit("ptrace is refused")
# It must not hold a lock, so it goes on until it is caught in a futex's wait.
while True:
    ptrace(PTRACE_INTERRUPT, int(task.name), None, None)
    os.waitpid(int(task.name), WAIT_ALL)
    if (task / "syscall").read_text().split()[2] == FUTEX_WAIT_PRIVATE:
        break
    ptrace(PTRACE_CONT, int(task.name), None, None)
    time.sleep(0.001)
print("stalled", flush=True)
signal.pause()
