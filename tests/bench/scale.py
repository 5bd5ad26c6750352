"""Very large stores: what each operation costs, the longest stall, mounting, and memory."""

import multiprocessing
import os
import random
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from bench import DEFAULT, Bench, noise
from filesystems import Bwtfs
from measure import KIB, MIB, median, peak_memory, timed
from speed import cold_reads, scattered, stat_anew, synced_writes

STALL_LIMIT_MS = 50
FILES_IN_DIRECTORY = 1000
DESCRIPTOR_LIMIT = 256

Costs = dict[str, float]


@contextmanager
def watching(bench: Bench, table: str, during: str, point: Path) -> Iterator[None]:
    """Has another process look at a file and change it all the while, and notes its longest waits."""
    probe, context = point / "probe", multiprocessing.get_context("fork")
    calls = {"stat": partial(stat_anew, probe), "change": partial(os.utime, probe)}
    longest, done = context.RawArray("d", len(calls)), context.Event()

    def watch() -> None:
        finished = False
        while not finished:
            finished = done.wait(0.005)
            for index, call in enumerate(calls.values()):
                longest[index] = max(longest[index], timed(call))

    probe.touch()
    watcher = context.Process(target=watch)
    watcher.start()
    try:
        yield
    finally:
        done.set()
        watcher.join()
    if watcher.exitcode:
        raise OSError(f"the calls on {probe} failed")
    waits = {name: 1000 * seconds for name, seconds in zip(calls, longest)}
    bench.results.row(f"{table}: longest wait of another program, ms", during, waits)


def judge_stalls(bench: Bench, table: str) -> None:
    rows = bench.results.tables[f"{table}: longest wait of another program, ms"].values()
    longest = max(wait for row in rows for wait in row.values())
    bench.results.judge(f"{table}: longest stall", longest, "at most", STALL_LIMIT_MS, "ms")


def judge_growth(bench: Bench, table: str, costs: dict[str, Costs], fs: Bwtfs) -> None:
    """`costs` has two rows: the small store and the large one."""
    for name, row in costs.items():
        bench.results.row(f"{table}, µs", name, {op: 1e6 * seconds for op, seconds in row.items()})
    small, large = costs.values()
    growth = max(large[operation] / small[operation] for operation in small)
    bench.results.judge(f"{table}: worst cost against a tenth of the size", growth, "at most", 2, "x")
    bench.results.judge(f"{table}: mounting", fs.mount_seconds, "under", 1, "s")
    bench.judge_memory(table.removeprefix("A "), fs)


def file_name(number: int) -> str:
    """Every fifth file is in one directory. Names come in no order, as a mail spool's do."""
    directory = "wide" if number % 5 == 0 else str(number // FILES_IN_DIRECTORY)
    return f"{directory}/{number * 2654435761 % 2**32:08x}"


def create(path: str) -> None:
    fd = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o644)
    os.write(fd, f"This file is called {path[-8:]}.\n".encode())
    os.close(fd)


def add_files(numbers: range, point: Path) -> None:
    (point / "wide").mkdir(exist_ok=True)
    for number in numbers:
        if number % FILES_IN_DIRECTORY == 0:
            (point / str(number // FILES_IN_DIRECTORY)).mkdir()
        create(f"{point}/{file_name(number)}")


def name_costs(point: Path, files: int, sample: int) -> Costs:
    def each(operation: Callable[[str], object], paths: list[str]) -> float:
        return timed(lambda: [operation(path) for path in paths]) / len(paths)

    def read(path: str) -> None:
        fd = os.open(path, os.O_RDONLY)
        os.read(fd, 100)
        os.close(fd)

    chosen = [f"{point}/{file_name(n)}" for n in random.Random(6).sample(range(files), 3 * sample)]
    new = [f"{point}/wide/{number * 40503 % 2**16:04x}-new" for number in range(sample)]
    costs = {"stat": each(os.stat, chosen[0::3])}
    each(read, chosen[1::3])  # fills the cache, so that the next line times no decoding
    costs["read"] = each(read, chosen[2::3])
    costs["create"] = each(create, new)
    costs["rename"] = each(lambda path: os.rename(path, path + "er"), new)
    costs["unlink"] = each(lambda path: os.unlink(path + "er"), new)
    costs["list an entry"] = timed(lambda: os.listdir(point / "wide")) / (files // 5)
    return costs


def crash_with_full_backlog(bench: Bench, fs: Bwtfs) -> float:
    """Returns the share of the backlog that was in use, in percent."""
    text = bench.data("tree.tar").read_bytes()[: 4 * MIB]
    with fs.mounted() as point:
        with open(point / "backlog", "wb", buffering=0) as file:
            for turn in range(bench.scaled(2 * fs.info()["backlog_size"] // len(text))):
                file.write(text.translate(bytes((byte + turn) % 256 for byte in range(256))))
                for number in range(bench.scaled(200)):
                    create(f"{point}/wide/{turn}-{number}")
                info = fs.info()
                if info["backlog_bytes"] > 0.95 * info["backlog_size"]:
                    break
        fs.kill()
    return float(100 * info["backlog_bytes"] / info["backlog_size"])


def judge_fsck(bench: Bench, table: str, fs: Bwtfs) -> None:
    for name in ("fsck", "fsck --repair"):
        start = time.perf_counter()
        peak = peak_memory(fs.program, *name.split(), fs.backing) / MIB
        bench.results.row(table, name, {"s": time.perf_counter() - start, "MiB": peak})
        bench.results.judge(f"{table}: memory of {name}", peak, "under", 512, "MiB")


def many_files(bench: Bench) -> None:
    """A million files, a fifth of them in one directory"""
    total, table, judge = bench.scaled(1_000_000), "A million files", bench.results.judge
    costs, have = {}, 0

    def add(numbers: range, point: Path) -> None:
        with watching(bench, table, f"filling to {numbers.stop:,}", point):
            add_files(numbers, point)
            fs.command("sync", point)

    with bench.bwtfs() as fs:
        for files in (total // 10, total):
            seconds = fs.write(partial(add, range(have, files)))
            with fs.mounted() as point:
                row = name_costs(point, files, bench.scaled(5000))
            costs[f"{files:,} files"] = {"fill": seconds / (files - have)} | row
            have = files
        seconds = fs.write(lambda point: create(f"{point}/one-more"))
        figures = {"bytes a file": fs.size() / total, "mount s": fs.mount_seconds}
        judge_growth(bench, table, costs, fs)
        judge(f"{table}: one change and unmounting", seconds, "under", 5, "s")

        with fs.mounted() as point:
            paths = [point / file_name(n) for n in random.Random(10).sample(range(total), 100)]
            figures["cold stat ms"] = 1000 * timed(lambda: list(map(os.stat, paths))) / len(paths)
            with watching(bench, table, "snapshots, a listing, compact", point):
                snapshot = partial(fs.command, "snapshot", "create", point)
                figures["snapshot ms"] = median(1000 * timed(snapshot) for _ in range(bench.runs))
                os.listdir(point / "wide")
                fs.command("snapshot", "delete", point, *os.listdir(point / ".bwtfs/snapshots"))
                fs.command("compact", point)
        figures["backlog at the crash %"] = crash_with_full_backlog(bench, fs)
        with fs.mounted():
            figures["mount after it s"] = fs.mount_seconds
        bench.results.row(table, DEFAULT, figures | {"MiB": fs.peak_memory / MIB})
        judge(f"{table}: a cold stat", figures["cold stat ms"], "under", 2, "ms")
        judge(f"{table}: taking a snapshot", figures["snapshot ms"], "under", 100, "ms")
        judge(f"{table}: mounting after a crash", figures["mount after it s"], "under", 5, "s")
        judge_stalls(bench, table)
        bench.judge_memory("million files", fs)
        judge_fsck(bench, table, fs)


def checking(bench: Bench) -> None:
    """The memory that fsck takes for five million files"""
    with bench.bwtfs() as fs:
        fs.write(partial(add_files, range(bench.scaled(5_000_000))))
        judge_fsck(bench, "Five million files", fs)


def many_extents(bench: Bench) -> None:
    """One file of a million extents: made, searched, overwritten and cut off"""
    total, table, stride = bench.scaled(1_000_000), "A million extents", 8 * KIB

    def multiply(fd: int) -> None:
        """Doubling by copies is only a quick way to get so many."""
        have = 1
        while have < total:
            size, at = min(have, total - have) * stride, 0
            while at < size:
                at += os.copy_file_range(fd, fd, size - at, at, have * stride + at)
            have += size // stride

    def search(fd: int) -> None:
        os.lseek(fd, 0, os.SEEK_HOLE)
        stat_anew(path)

    def overwrite(fd: int) -> None:
        for number in random.Random(11).sample(range(total), bench.scaled(2000)):
            os.pwrite(fd, b"%d" % number, number * stride + 100)

    steps: dict[str, Callable[[int], object]] = {
        "making them": multiply,
        "SEEK_HOLE and stat": search,
        "scattered writes": overwrite,
        "truncating": lambda fd: os.ftruncate(fd, 0),
    }
    with bench.bwtfs() as fs:
        with fs.mounted() as point, open(path := point / "file", "w+b", buffering=0) as file:
            file.write(os.urandom(stride))
            fs.command("sync", point)
            for name, step in steps.items():
                with watching(bench, table, name, point):
                    step(file.fileno())
                    fs.command("sync", point)
        judge_stalls(bench, table)
        bench.judge_memory("million extents", fs)


def append(mebibytes: int, point: Path) -> None:
    with open(point / "file", "ab", buffering=0) as file:
        file.writelines(noise(mebibytes))


def huge_file(bench: Bench) -> None:
    """A file of 10 GB that does not compress, so that no decoding hides the cost of its index"""
    total, costs, have = bench.scaled(10_000), {}, 0
    with bench.bwtfs() as fs:
        for size in (total // 10, total):
            seconds = fs.write(partial(append, size - have))
            with fs.mounted() as point:
                offsets = scattered(size * MIB, MIB)[:1000]
                costs[f"{size:,} MiB"] = {
                    "append a MiB": seconds / (size - have),
                    "cold read": cold_reads(point / "file", offsets),
                    "synced write": synced_writes(point / "file", bench.scaled(1000)),
                }
                descriptors = len(os.listdir(fs.process / "fd"))
                segments = fs.info()["segments"]
            bench.results.row("A 10 GB file", f"{size:,} MiB", {"peak MiB": fs.peak_memory / MIB})
            have = size
        judge_growth(bench, "A 10 GB file", costs, fs)
    print(f"  The store has {segments} segments.")
    bench.results.judge("A 10 GB file: open descriptors", descriptors, "at most", DESCRIPTOR_LIMIT)
