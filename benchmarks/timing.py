"""Measuring time and memory."""

import subprocess
import sys
import time
from collections.abc import Callable


def best_time(job: Callable[[], object], repeats: int) -> float:
    """The shortest of `repeats` runs, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_memory(code: str) -> float:
    """The peak resident memory, in MB, of a fresh Python process that runs `code`. Linux only."""
    report = "\nprint([line for line in open('/proc/self/status') if 'VmHWM' in line][0].split()[1])"
    result = subprocess.run([sys.executable, "-c", code + report], capture_output=True, text=True, check=True)
    return int(result.stdout.split()[-1]) * 1024 / 1e6
