"""Runs programs and times work."""

import os
import re
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

KIB = 1 << 10
MIB = 1 << 20
MB = 10**6

# A measurement is repeated only while its runs together have taken less than this many seconds.
REPEAT_BUDGET = 20


class Unavailable(Exception):
    """Something that a measurement needs is not on this machine. The message says what."""


class Median(float):
    """The median of several runs, which it keeps so that their range can be shown."""

    runs: list[float]


def median(runs: Iterable[float]) -> Median:
    values = list(runs)
    middle = Median(statistics.median(values))
    middle.runs = values
    return middle


Measures = dict[str, Callable[[], float]]


def say_skipped(name: str, reason: Unavailable) -> None:
    print(f"  {name:<26}skipped: {reason}", flush=True)


def run(*argv: str | Path) -> str:
    """Runs a program that must succeed, and returns its output."""
    done = subprocess.run(argv, stdin=subprocess.DEVNULL, capture_output=True, check=True)
    return done.stdout.decode(errors="replace")


def shell(script: str, *args: str | Path) -> str:
    """Runs a line of bash, which gets `args` as $1, $2 and so on."""
    return run("bash", "-eo", "pipefail", "-c", script, "bash", *args)


def peak_memory(*argv: str | Path) -> int:
    """Runs a program that must succeed, and returns the most bytes that it had in memory."""
    peak = 0
    with tempfile.TemporaryFile() as output:
        with subprocess.Popen(argv, stdin=subprocess.DEVNULL, stdout=output, stderr=output) as child:
            while child.poll() is None:  # getrusage would count this process's memory too
                peak = max(peak, high_water(Path("/proc", str(child.pid))))
                time.sleep(0.002)
        output.seek(0)
        if child.returncode:
            raise subprocess.CalledProcessError(child.returncode, argv, output.read(), b"")
    return peak


def high_water(process: Path) -> int:
    """The most memory that the process with this directory in /proc has had; 0 once it is gone."""
    with suppress(FileNotFoundError, ProcessLookupError):
        if found := re.search(r"VmHWM:\s*(\d+)", (process / "status").read_text()):
            return int(found[1]) * KIB
    return 0


def cpu_seconds(process: Path) -> float:
    """The same for the time that it has had on the cores."""
    with suppress(FileNotFoundError, ProcessLookupError):
        fields = (process / "stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
    return 0


def timed(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def take_turns(runs: int, measures: Measures) -> dict[str, float]:
    """The median of `runs` results of each, or of fewer if they are slow to come.

    They take turns, so that a machine whose speed drifts treats them alike.
    """
    values: dict[str, list[float]] = {name: [] for name in measures}
    spent = dict.fromkeys(measures, 0.0)
    for _ in range(runs):
        for name in [name for name in values if spent[name] < REPEAT_BUDGET]:
            start = time.monotonic()
            try:
                values[name].append(measures[name]())
            except Unavailable as reason:
                say_skipped(name, reason)
                del values[name]
            spent[name] += time.monotonic() - start
    return {name: median(results) for name, results in values.items()}


def disk_bytes(path: Path) -> int:
    return int(run("du", "-sB1", path).split()[0])


def settle(path: Path) -> None:
    """Writes back what earlier work left dirty, so that the next measurement does not pay."""
    run("sync", "--file-system", path)
