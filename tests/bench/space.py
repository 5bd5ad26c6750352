"""What a store takes when data is duplicated, and after it has been rewritten and deleted."""

import os
import random
import re
import time
from functools import partial
from pathlib import Path

from bench import Bench, noise
from filesystems import Bwtfs
from measure import KIB, MB, MIB, run, shell, timed

PAGE = 4 * KIB


def percent_over(size: float, base: float) -> float:
    return 100 * (size / base - 1)


def sharing(bench: Bench) -> None:
    """Second copies of a tree and of a large file"""
    judge = bench.results.judge

    def add_tree(name: str, point: Path) -> None:
        (point / name).mkdir()
        bench.unpack_tree(point / name)

    with bench.bwtfs() as fs:
        fs.write(partial(add_tree, "first"))
        one = fs.size()
        fs.write(partial(add_tree, "second"))
        judge("A second copy of tree adds", percent_over(fs.size(), one), "under", 15, "%")

    large = bench.large_file()
    with bench.bwtfs() as fs:
        fs.write(lambda point: run("cp", large, point / "first"))
        with fs.mounted() as point:
            (point / "second").write_bytes(b"x" * MIB + large.read_bytes()[MIB:])
            fs.wait_until_packed()
            encoded = fs.info()["chunks_encoded"]
        judge("Chunks encoded for a large file that differs in one", encoded, "at most", 1)

    def add_gigabyte(point: Path) -> None:
        with open(point / "first", "wb") as file:
            file.writelines(noise(range(bench.scaled(1000))))

    with bench.bwtfs() as fs:
        fs.write(add_gigabyte)
        seconds = fs.read(lambda point: run("cp", point / "first", point / "second"))
        judge("cp of a 1 GB file within the mount", seconds, "under", 0.1, "s")


def grow_log(bench: Bench, point: Path) -> None:
    rng = random.Random(1)
    with open(point / "log", "ab", buffering=0) as log:
        for second in range(bench.scaled(20_000)):
            lines = (
                f"{1_700_000_000 + second}.{rng.randrange(1000):03} 192.0.2.{rng.randrange(256)} "
                f"GET /item/{rng.randrange(5000)} 200 {rng.randrange(90_000)}\n"
                for _ in range(8)
            )
            log.write("".join(lines).encode())
            os.fsync(log.fileno())


def rewrite_database(bench: Bench, point: Path) -> None:
    rng = random.Random(2)
    source = bench.data("tree.tar").read_bytes()
    pages = bench.scaled(8192)
    with open(point / "database", "wb", buffering=0) as database:
        database.write(source[: pages * PAGE])
        for count in range(10 * pages):
            start = rng.randrange(len(source) - PAGE)
            os.pwrite(database.fileno(), source[start : start + PAGE], rng.randrange(pages) * PAGE)
            if count % 64 == 0:
                os.fsync(database.fileno())


def delete_every_other(point: Path) -> None:
    for path in sorted(path for path in point.rglob("*") if not path.is_dir())[::2]:
        path.unlink()


def judge_aged(bench: Bench, name: str, fs: Bwtfs) -> None:
    aged = fs.size()
    with bench.bwtfs() as copy, fs.mounted() as point:
        copy.write(partial(run, "cp", "-aT", point))
        fresh = copy.size()
    run(bench.program, "compact", fs.backing)
    bench.results.judge(f"{name}: over a fresh copy", percent_over(aged, fresh), "at most", 25, "%")
    bench.results.judge(f"{name}: after compact", percent_over(fs.size(), fresh), "at most", 3, "%")


def aging(bench: Bench) -> None:
    """Stores that were appended to, rewritten, thinned out and emptied"""
    for name, work in (("Synced log", grow_log), ("Rewritten database", rewrite_database)):
        with bench.bwtfs() as fs:
            fs.write(partial(work, bench))
            judge_aged(bench, name, fs)
    with bench.bwtfs() as fs:
        fs.write(bench.unpack_tree)
        fs.write(delete_every_other)
        judge_aged(bench, "tree with every other file deleted", fs)
        fs.write(partial(shell, 'find "$1" -mindepth 1 -delete'))
        bench.results.judge("An emptied store", fs.size() / MB, "under", 2, "MB")


def activity(fs: Bwtfs) -> tuple[int, int]:
    """The clock ticks that the daemon has used, and the bytes that it has written."""
    fields = (fs.process / "stat").read_text().rpartition(")")[2].split()
    (written,) = re.findall(r"wchar: (\d+)", (fs.process / "io").read_text())
    return int(fields[11]) + int(fields[12]), int(written)


def idle(bench: Bench) -> None:
    """A mount that is left alone after some writing"""
    pause = 10 / bench.shrink
    with bench.bwtfs() as fs, fs.mounted() as point:
        run("cp", "-r", bench.data("silesia"), point)
        fs.wait_until_packed()
        time.sleep(pause)
        before = activity(fs)
        seconds = timed(lambda: time.sleep(pause))
        after = activity(fs)
    share = 100 * (after[0] - before[0]) / os.sysconf("SC_CLK_TCK") / seconds
    bench.results.judge("An idle mount's use of a core", share, "at most", 0, "%")
    bench.results.judge("An idle mount's writes", after[1] - before[1], "at most", 0, "bytes")
