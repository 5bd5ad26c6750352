"""The cost of each operation in a very large store, against one of a tenth of the size."""

import os
import random
from collections.abc import Callable
from functools import partial
from pathlib import Path

from bench import Bench, noise
from filesystems import Bwtfs
from measure import MIB, timed
from speed import cold_reads, scattered, synced_writes

FILES_IN_DIRECTORY = 1000
DESCRIPTOR_LIMIT = 256

Costs = dict[str, float]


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


def many_files(bench: Bench) -> None:
    """A million files, a fifth of them in one directory"""
    total, costs, have = bench.scaled(1_000_000), {}, 0
    with bench.bwtfs() as fs:
        for files in (total // 10, total):
            seconds = fs.write(partial(add_files, range(have, files)))
            with fs.mounted() as point:
                row = name_costs(point, files, bench.scaled(5000))
            costs[f"{files:,} files"] = {"fill": seconds / (files - have)} | row
            have = files
        seconds = fs.write(lambda point: create(f"{point}/one-more"))
        judge_growth(bench, "A million files", costs, fs)
        bench.results.judge("A million files: one change and unmounting", seconds, "under", 5, "s")


def append(mebibytes: range, point: Path) -> None:
    with open(point / "file", "ab", buffering=0) as file:
        file.writelines(noise(mebibytes))


def huge_file(bench: Bench) -> None:
    """A file of 10 GB that does not compress, so that no decoding hides the cost of its index"""
    total, costs, have = bench.scaled(10_000), {}, 0
    with bench.bwtfs() as fs:
        for size in (total // 10, total):
            seconds = fs.write(partial(append, range(have, size)))
            with fs.mounted() as point:
                offsets = scattered(size * MIB, MIB)[:1000]
                costs[f"{size:,} MiB"] = {
                    "append a MiB": seconds / (size - have),
                    "cold read": cold_reads(point / "file", offsets),
                    "synced write": synced_writes(point / "file", bench.scaled(1000)),
                }
                descriptors = len(os.listdir(fs.process / "fd"))
                segments = fs.info()["segments"]
            have = size
        judge_growth(bench, "A 10 GB file", costs, fs)
    print(f"  The store has {segments} segments.")
    bench.results.judge("A 10 GB file: open descriptors", descriptors, "at most", DESCRIPTOR_LIMIT)
