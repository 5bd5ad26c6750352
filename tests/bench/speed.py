"""One file at a time: streaming, bursts, random access, and latency beside a busy packer."""

import ctypes
import os
import random
import statistics
import subprocess
import time
from collections.abc import Iterable
from functools import partial
from pathlib import Path

from bench import BINDFS, BTRFS, DEFAULT, FAST, SMALL_CHUNKS, TIGHT, Bench, noise
from filesystems import Bwtfs, Filesystem
from measure import KIB, MB, MIB, run, shell, timed
from results import ratio

PAGE = 4 * KIB
AT_STATX_FORCE_SYNC = 0x2000
STATX_BASIC_STATS = 0x7FF
STATX_SIZE = 256


def codec_speeds(bench: Bench, source: Path) -> tuple[float, float]:
    """Bytes a second that one core encodes and decodes at the default settings."""
    with bench.scratch() as home:
        coder = partial(shell, '"$1" "$2" --threads 1 <"$3" >"$4"', bench.program)
        encode = bench.median(lambda: timed(partial(coder, "compress", source, home / "packed")))
        decode = bench.median(
            lambda: timed(partial(coder, "decompress", home / "packed", os.devnull))
        )
    return source.stat().st_size / encode, source.stat().st_size / decode


def copy_in(source: Path, point: Path) -> None:
    run("dd", f"if={source}", f"of={point / 'file'}", "bs=1M")


def accept(fs: Filesystem, blocks: Iterable[bytes | memoryview]) -> float:
    """MB a second at which a new file is taken, until it is closed."""
    fs.erase()
    with fs.mounted() as point:
        start = time.perf_counter()
        with open(point / "file", "wb", buffering=0) as file:
            size = sum(map(file.write, blocks))
        return size / MB / (time.perf_counter() - start)


def streaming(bench: Bench) -> None:
    """A large file written and read from end to end, a burst, and incompressible data"""
    large, table = bench.large_file(), "One file, MB/s"
    megabytes = large.stat().st_size / MB
    with bench.bwtfs() as probe, probe.mounted(), open(large, "rb") as file:
        fitting = probe.info()["backlog_size"] * 3 // 4 // MIB
        burst = [file.read(MIB) for _ in range(bench.scaled(fitting))]

    def measure(name: str, fs: Filesystem) -> None:
        read = partial(shell, 'cat "$1/file" >/dev/null')
        cells = {
            "write": megabytes / bench.median(lambda: fs.fill(partial(copy_in, large))),
            "read": megabytes / bench.median(lambda: fs.read(read)),
            "burst": bench.median(lambda: accept(fs, burst)),
            "incompressible": bench.median(lambda: accept(fs, noise(range(bench.scaled(512))))),
        }
        bench.results.row(table, name, cells)
        if name == DEFAULT and isinstance(fs, Bwtfs):
            bench.judge_memory("large files", fs)

    bench.each([DEFAULT, FAST, BINDFS, BTRFS], measure)
    encode, decode = codec_speeds(bench, large)
    codec = {"write": encode / MB, "read": decode / MB}
    bench.results.row(table, "the codec on one core", codec)

    cell, judge = partial(bench.results.cell, table), bench.results.judge
    for column, speed in codec.items():
        judge(f"Large file, {column}: speed against one core of the codec",
              ratio(cell(DEFAULT, column), speed), "at least", 1.6, "x")
    for column, name in (("burst", "A burst"), ("incompressible", "Incompressible data")):
        judge(f"{name}: speed against bindfs",
              ratio(cell(DEFAULT, column), cell(BINDFS, column)), "at least", 0.5, "x")


def cold_reads(path: Path, offsets: list[int]) -> float:
    """Seconds for one read, on average."""
    with open(path, "rb", buffering=0) as file:
        return timed(lambda: [os.pread(file.fileno(), PAGE, at) for at in offsets]) / len(offsets)


def synced_writes(path: Path, count: int) -> float:
    """Seconds for one random write and its fsync, on average."""
    rng = random.Random(3)
    with open(path, "r+b", buffering=0) as file:
        pages = os.fstat(file.fileno()).st_size // PAGE
        page = file.read(PAGE)
        start = time.perf_counter()
        for _ in range(count):
            os.pwrite(file.fileno(), page, rng.randrange(pages) * PAGE)
            os.fsync(file.fileno())
        return (time.perf_counter() - start) / count


def scattered(size: int, stride: int) -> list[int]:
    """One page in each `stride` bytes, in random order, so that no read finds its chunk cached."""
    rng = random.Random(4)
    spans = [(start, min(stride, size - start) // PAGE) for start in range(0, size, stride)]
    offsets = [start + rng.randrange(pages) * PAGE for start, pages in spans if pages]
    rng.shuffle(offsets)
    return offsets


def random_access(bench: Bench) -> None:
    """Random reads and synced writes of 4 KiB in a large file"""
    large, table = bench.large_file(), "Random 4 KiB"
    reading, writing = "cold read ms", "synced writes a second"
    judge = bench.results.judge

    def measure(name: str, fs: Filesystem) -> None:
        offsets = scattered(large.stat().st_size, 4 * MIB if name == TIGHT else MIB)

        def read() -> float:
            with fs.mounted() as point:
                seconds = cold_reads(point / "file", offsets)
                if isinstance(fs, Bwtfs):
                    info.update(fs.info())
            return seconds

        def write() -> float:
            with fs.mounted() as point:
                return synced_writes(point / "file", bench.scaled(2000))

        info: dict[str, int] = {}
        fs.fill(partial(copy_in, large))
        cells = {"MB": fs.size() / MB, reading: 1000 * bench.median(read)}
        bench.results.row(table, name, cells | {writing: 1 / bench.median(write)})
        if name == DEFAULT:
            decodes = info["chunks_decoded"] / len(offsets)
            judge("Cold random read: chunks decoded", decodes, "at most", 1.3)
            judge("Cold random reads: chunks prefetched", info["chunks_prefetched"], "at most", 0)

    bench.each([DEFAULT, SMALL_CHUNKS, TIGHT, BINDFS, BTRFS], measure)
    cell = partial(bench.results.cell, table)
    one_decode = 1000 * MIB / codec_speeds(bench, large)[1]
    judge("Cold random read: time against one chunk's decode",
          ratio(cell(DEFAULT, reading), one_decode), "at most", 1.3, "x")
    judge("Synced random writes: speed against btrfs",
          ratio(cell(DEFAULT, writing), cell(BTRFS, writing)), "at least", 1, "x")


def latency(bench: Bench) -> None:
    """stat and cached reads while a large file is being written and packed"""
    libc = ctypes.CDLL(None, use_errno=True)
    answer = ctypes.create_string_buffer(STATX_SIZE)
    large = bench.large_file()
    with open(large, "rb") as file:
        content = file.read(4 * MIB)[::-1]
    samples: dict[str, list[float]] = {"stat": [], "a cached read": []}
    rng = random.Random(5)

    # Both go past the kernel's caches, which would otherwise answer without the daemon.
    def stat(path: Path) -> None:
        if libc.statx(0, bytes(path), AT_STATX_FORCE_SYNC, STATX_BASIC_STATS, answer):
            raise OSError(ctypes.get_errno(), "statx failed", path)

    def read(fd: int) -> None:
        os.posix_fadvise(fd, 0, 0, os.POSIX_FADV_DONTNEED)
        os.pread(fd, PAGE, rng.randrange(len(content) // PAGE) * PAGE)

    with bench.bwtfs() as fs:
        fs.write(lambda point: (point / "probe").write_bytes(content))
        with fs.mounted() as point, open(point / "probe", "rb") as file:
            file.read()
            with subprocess.Popen(["cp", large, point]) as writer:
                while writer.poll() is None or len(samples["stat"]) < 100:
                    samples["stat"].append(timed(lambda: stat(point / "probe")))
                    samples["a cached read"].append(timed(lambda: read(file.fileno())))
                    time.sleep(0.001)
            if writer.returncode:
                raise subprocess.CalledProcessError(writer.returncode, writer.args)
    for name, seconds in samples.items():
        worst = 1000 * statistics.quantiles(seconds, n=100)[-1]
        bench.results.judge(f"99th percentile of {name} while packing", worst, "under", 10, "ms")
