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

from bench import BINDFS, BTRFS, DEFAULT, FAST, OLDER, SMALL_CHUNKS, Bench, noise, on_each
from filesystems import Bwtfs, Filesystem
from measure import KIB, MB, MIB, median, run, shell, timed
from results import ratio

PAGE = 4 * KIB
AT_STATX_FORCE_SYNC = 0x2000
STATX_BASIC_STATS = 0x7FF
STATX_SIZE = 256
LIBC = ctypes.CDLL(None, use_errno=True)
CODEC = "the codec on one core"


def encode(bench: Bench, source: Path, packed: Path) -> float:
    """Seconds that one core takes at the default settings."""
    script = '"$1" compress --threads 1 <"$2" >"$3"'
    return timed(partial(shell, script, bench.program, source, packed))


def decode(bench: Bench, packed: Path) -> float:
    script = '"$1" decompress --threads 1 <"$2" >/dev/null'
    return timed(partial(shell, script, bench.program, packed))


def copy_in(source: Path, point: Path) -> None:
    run("dd", f"if={source}", f"of={point / 'file'}", "bs=1M")


def accept(fs: Filesystem, blocks: Iterable[bytes]) -> float:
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

    incompressible = list(noise(bench.scaled(512)))
    read = partial(shell, 'cat "$1/file" >/dev/null')
    with bench.scratch() as home, bench.filesystems([DEFAULT, FAST, BINDFS, BTRFS]) as every:
        packed = home / "packed"
        bench.tabulate(table, {
            "write": {CODEC: lambda: megabytes / encode(bench, large, packed)}
            | on_each(every, lambda fs: megabytes / fs.fill(partial(copy_in, large))),
            "read": {CODEC: lambda: megabytes / decode(bench, packed)}
            | on_each(every, lambda fs: megabytes / fs.read(read)),
            "burst": on_each(every, lambda fs: accept(fs, burst)),
            "incompressible": on_each(every, lambda fs: accept(fs, incompressible)),
        })
        bench.judge_memory("large files", every.get(DEFAULT))

    cell, judge = partial(bench.results.cell, table), bench.results.judge
    for column in ("write", "read"):
        judge(f"Large file, {column}: speed against one core of the codec",
              ratio(cell(DEFAULT, column), cell(CODEC, column)), "at least", 1.6, "x")
    for column, name in (("burst", "A burst"), ("incompressible", "Incompressible data")):
        judge(f"{name}: speed against bindfs",
              ratio(cell(DEFAULT, column), cell(BINDFS, column)), "at least", 0.5, "x")

    with bench.bwtfs() as fs:
        accept(fs, noise(bench.scaled(1000)))
        seconds = fs.read(lambda point: run("cp", point / "file", point / "copy"))
        judge("cp of a 1 GB file within the mount", seconds, "under", 0.1, "s")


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
    large, table = bench.joined("silesia"), "Random 4 KiB"
    reading, writing = "cold read ms", "synced writes a second"
    size = large.stat().st_size
    counts: dict[str, float] = {}  # for each read, at the default settings

    def read(fs: Filesystem) -> float:
        offsets = scattered(size, MIB)
        with fs.mounted() as point:
            seconds = cold_reads(point / "file", offsets)
            if isinstance(fs, Bwtfs) and fs is every.get(DEFAULT):
                for count in ("chunks_decoded", "chunks_prefetched"):
                    counts[count] = fs.info()[count] / len(offsets)
        return 1000 * seconds

    def write(fs: Filesystem) -> float:
        with fs.mounted() as point:
            return 1 / synced_writes(point / "file", bench.scaled(2000))

    names = [DEFAULT, OLDER, SMALL_CHUNKS, BINDFS, BTRFS]
    with bench.scratch() as home, bench.filesystems(names) as every:
        encode(bench, large, home / "packed")
        for fs in every.values():
            fs.fill(partial(copy_in, large))
        bench.tabulate(table, {
            "MB": on_each(every, lambda fs: fs.size() / MB),
            reading: {CODEC: lambda: 1000 * decode(bench, home / "packed") * MIB / size}
            | on_each(every, read),
            writing: on_each(every, write),
        })

    cell, judge = partial(bench.results.cell, table), bench.results.judge
    judge("Cold random read: chunks decoded", counts.get("chunks_decoded"), "at most", 1.3)
    judge("Cold random read: chunks prefetched", counts.get("chunks_prefetched"), "at most", 0)
    judge("Cold random read: time against one chunk's decode",
          ratio(cell(DEFAULT, reading), cell(CODEC, reading)), "at most", 1.3, "x")
    judge("Synced random writes: speed against btrfs",
          ratio(cell(DEFAULT, writing), cell(BTRFS, writing)), "at least", 1, "x")
    judge("Synced random writes: speed against the older",
          ratio(cell(DEFAULT, writing), cell(OLDER, writing)), "at least", 1.5, "x")
    judge("Cold random read with small chunks: time against the default's",
          ratio(cell(SMALL_CHUNKS, reading), cell(DEFAULT, reading)), "under", 0.1, "x")


def random_fill(bench: Bench) -> None:
    """Files of two sizes filled by 4 KiB writes in random order, and one overwritten in that way"""
    data, table = bench.data("tree.tar").read_bytes(), "A file filled at random"
    large = min(len(data) // PAGE, bench.scaled(40_000))

    def fill(pages: int, point: Path) -> None:
        with open(point / "file", "wb", buffering=0) as file:
            for page in random.Random(9).sample(range(pages), pages):
                os.pwrite(file.fileno(), data[page * PAGE : (page + 1) * PAGE], page * PAGE)

    def overwrite(point: Path) -> None:
        with open(point / "file", "r+b", buffering=0) as file:
            for page in random.Random(10).sample(range(large), max(large // 20, 1)):
                os.pwrite(file.fileno(), data[page * PAGE : (page + 1) * PAGE][::-1], page * PAGE)

    def read(fs: Bwtfs) -> float:
        with fs.mounted() as point:
            return 1000 * cold_reads(point / "file", scattered(large * PAGE, MIB))

    times = []
    with bench.bwtfs() as fs:
        for pages, runs in ((max(large // 10, 1), bench.runs), (large, 1)):
            times.append(median(fs.fill(partial(fill, pages)) for _ in range(runs)))
            cells = {"write s": times[-1], "MB": fs.size() / MB}
            bench.results.row(table, f"{pages * PAGE / MB:.0f} MB", cells)
    with bench.bwtfs() as changed, bench.bwtfs() as plain:
        for fs in (changed, plain):
            fs.write(lambda point: (point / "file").write_bytes(data[: large * PAGE]))
        changed.write(overwrite)
        reads = {"overwritten at random": read(changed), "written in order": read(plain)}
        bench.results.row("Cold 4 KiB reads of the larger, ms", DEFAULT, reads)
    judge = bench.results.judge
    judge("Random fill: time for ten times the data", times[1] / times[0], "at most", 15, "x")
    judge("Cold read of a file overwritten at random: time against the default's",
          ratio(*reads.values()), "under", 0.1, "x")


def stat_anew(path: Path) -> None:
    """Goes past the kernel's cache, which would otherwise answer without the daemon."""
    answer = ctypes.create_string_buffer(STATX_SIZE)
    if LIBC.statx(0, bytes(path), AT_STATX_FORCE_SYNC, STATX_BASIC_STATS, answer):
        raise OSError(ctypes.get_errno(), "statx failed", path)


def latency(bench: Bench) -> None:
    """stat and cached reads while a large file is being written and packed"""
    large = bench.large_file()
    with open(large, "rb") as file:
        content = file.read(4 * MIB)[::-1]
    samples: dict[str, list[float]] = {"stat": [], "a cached read": []}
    rng = random.Random(5)

    def read(fd: int) -> None:
        os.posix_fadvise(fd, 0, 0, os.POSIX_FADV_DONTNEED)
        os.pread(fd, PAGE, rng.randrange(len(content) // PAGE) * PAGE)

    with bench.bwtfs() as fs:
        fs.write(lambda point: (point / "probe").write_bytes(content))
        with fs.mounted() as point, open(point / "probe", "rb") as file:
            file.read()
            with subprocess.Popen(["cp", large, point]) as writer:
                while writer.poll() is None or len(samples["stat"]) < 100:
                    samples["stat"].append(timed(lambda: stat_anew(point / "probe")))
                    samples["a cached read"].append(timed(lambda: read(file.fileno())))
                    time.sleep(0.001)
            if writer.returncode:
                raise subprocess.CalledProcessError(writer.returncode, writer.args)
    for name, seconds in samples.items():
        worst = 1000 * statistics.quantiles(seconds, n=100)[-1]
        bench.results.judge(f"99th percentile of {name} while packing", worst, "under", 10, "ms")
