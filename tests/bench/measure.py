"""Runs programs and times work."""

import statistics
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

KIB = 1 << 10
MIB = 1 << 20
MB = 10**6

# A measurement is repeated only while its runs together have taken less than this many seconds.
REPEAT_BUDGET = 20


class Unavailable(Exception):
    """Something that a measurement needs is not on this machine. The message says what."""


def run(*argv: str | Path) -> str:
    """Runs a program that must succeed, and returns its output."""
    done = subprocess.run(argv, stdin=subprocess.DEVNULL, capture_output=True, check=True)
    return done.stdout.decode(errors="replace")


def shell(script: str, *args: str | Path) -> str:
    """Runs a line of bash, which gets `args` as $1, $2 and so on."""
    return run("bash", "-eo", "pipefail", "-c", script, "bash", *args)


def timed(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def median(runs: int, measure: Callable[[], float]) -> float:
    """The median of `runs` results, or of fewer if they are slow to come."""
    values: list[float] = []
    deadline = time.monotonic() + REPEAT_BUDGET
    while not values or (len(values) < runs and time.monotonic() < deadline):
        values.append(measure())
    return statistics.median(values)


def disk_bytes(path: Path) -> int:
    return int(run("du", "-sB1", path).split()[0])


def settle(path: Path) -> None:
    """Writes back what earlier work left dirty, so that the next measurement does not pay."""
    run("sync", "--file-system", path)
