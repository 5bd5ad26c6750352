"""Versions of the same data: what they take, and what it costs to read the newest."""

import os
import random
import time
from functools import partial
from pathlib import Path

from bench import DEFAULT, NO_PATCHES, OLDER, Bench, log_lines, on_each, read_all
from filesystems import Bwtfs, Filesystem, require_programs
from measure import KIB, MB, Measures, Unavailable, run, timed
from results import percent_over, ratio
from space import metadata

TABLE = "Versions, MB"
# Each set's directory in the corpus, the names of its versions there, and its limit in MB.
SETS = {
    "webpack": ("releases", "webpack-*", 1.9),
    "tarballs": ("tarballs", "*.tar", 2.0),
    "TypeScript": ("releases", "typescript-*", 5.6),
}
IDLE_SECONDS = 20  # which a mount is given to tidy by itself


def versions_of(bench: Bench, name: str) -> list[Path]:
    """Oldest first."""
    directory, pattern, _ = SETS[name]
    found = sorted(bench.data(directory).glob(pattern))
    if not found:
        raise Unavailable(f"{bench.corpus / directory} has no {pattern}")
    return found


def copy_in(versions: list[Path], point: Path) -> None:
    run("cp", "-a", *versions, point)


def write_apart(fs: Filesystem, versions: list[Path]) -> float:
    """Each version in a mount of its own. Returns the seconds for all."""
    fs.erase()
    return sum(fs.write(partial(copy_in, [version])) for version in versions)


def verify(versions: list[Path], point: Path) -> None:
    for version in versions:
        run("diff", "-rq", "--no-dereference", version, point / version.name)


def keep_newest(bench: Bench, name: str, fs: Bwtfs, versions: list[Path]) -> None:
    with bench.bwtfs() as alone:
        alone.write(partial(copy_in, versions[-1:]))
        fresh = alone.size()
    with fs.mounted() as point:
        run("rm", "-r", *(point / version.name for version in versions[:-1]))
        time.sleep(IDLE_SECONDS / bench.shrink)
    by_itself = percent_over(fs.size(), fresh)
    fs.command("compact", fs.backing)
    fs.read(partial(verify, versions[-1:]))
    bench.results.row(TABLE, "the newest alone", {name: fresh / MB})
    label = f"{name} with all but the newest deleted"
    bench.results.judge(f"{label}: over a fresh store", by_itself, "at most", 25, "%")
    bench.results.judge(f"{label}: after compact", percent_over(fs.size(), fresh), "at most", 5, "%")


def size_of_set(bench: Bench, name: str) -> None:
    versions, judge = versions_of(bench, name), bench.results.judge

    def note(row: str, fs: Filesystem) -> float:
        bench.results.row(TABLE, row, {name: fs.size() / MB})
        fs.read(partial(verify, versions))
        return fs.size() / MB

    with bench.bwtfs() as fs:
        write_apart(fs, versions)
        apart = note(DEFAULT, fs)
        judge(f"{name}, each in a mount of its own", apart, "at most", SETS[name][2], "MB")
        if name == "webpack":
            judge("webpack: metadata for each file", metadata(fs), "at most", 40, "bytes")
        keep_newest(bench, name, fs, versions)

        fs.fill(partial(copy_in, versions))
        judge(f"{name}, in one go", note("bwtfs in one go", fs), "at most", apart, "MB")
        fs.command("compact", "--level", "max", fs.backing)
        note("bwtfs compact --level max", fs)
    with bench.filesystems([NO_PATCHES, OLDER]) as others:
        for row, other in others.items():
            write_apart(other, versions)
            note(row, other)


def sizes(bench: Bench) -> None:
    """Releases of webpack and TypeScript: one by one, in one go, as snapshots, and deleted again"""
    for name in SETS:
        size_of_set(bench, name)
    require_programs("rsync")
    versions = versions_of(bench, "webpack")
    with bench.bwtfs() as fs:
        for version in versions:
            with fs.mounted() as point:
                run("rsync", "-ac", "--delete", f"{version}/", point)
                fs.command("snapshot", "create", point, version.name)
        fs.read(lambda point: verify(versions, point / ".bwtfs/snapshots"))
        bench.results.row(TABLE, "bwtfs snapshots", {"webpack": fs.size() / MB})
        bench.results.judge("webpack as snapshots", fs.size() / MB, "at most", 1.9, "MB")


def read_newest(version: Path, fs: Filesystem) -> float:
    return fs.read(lambda point: read_all(point, version.name))


def newest(bench: Bench) -> None:
    """Cold reads of the newest version and of all, beside a store with the newest alone"""
    alone = "the newest alone"
    for name in SETS:
        versions, table = versions_of(bench, name), f"{name} versions"
        with bench.filesystems([DEFAULT, OLDER]) as every, bench.bwtfs() as single:
            single.write(partial(copy_in, versions[-1:]))
            for row, fs in every.items():
                bench.results.row(table, row, {"write all s": write_apart(fs, versions)})
            stores = dict(every)
            stores[alone] = single
            reads = on_each(stores, partial(read_newest, versions[-1]))
            alls: Measures = {row: partial(fs.read, read_all) for row, fs in every.items()}
            bench.tabulate(table, {"read newest s": reads, "read all s": alls})
        cell, judge = partial(bench.results.cell, table), bench.results.judge
        slower = ratio(cell(DEFAULT, "read newest s"), cell(alone, "read newest s"))
        judge(f"{name}: reading the newest, against it alone", slower, "at most", 2.5, "x")
        faster = ratio(cell(OLDER, "read all s"), cell(DEFAULT, "read all s"))
        judge(f"{name}: reading all, speed against the older", faster, "at least", 1, "x")


def history(bench: Bench) -> None:
    """A thousand versions of one file, each with a line changed and packed by itself"""
    count, table, rng = max(bench.scaled(1000), 10), "A thousand versions", random.Random(12)
    lines = [log_lines(rng, second, 1) for second in range(1200)]  # under 64 KiB: one piece
    seconds = []

    def add_version(number: int, point: Path) -> None:
        (point / str(number)).write_bytes(b"".join(lines))
        fs.command("sync", point)

    with bench.bwtfs() as fs:
        with fs.mounted() as point:
            for number in range(count):
                lines[rng.randrange(len(lines))] = log_lines(rng, number, 1)
                seconds.append(timed(partial(add_version, number, point)))
        decoded, reads = [], []
        for number in {*rng.sample(range(count), count // 25), count - 1}:
            with fs.mounted() as point:
                reads.append(timed((point / str(number)).read_bytes))
                decoded.append(fs.info()["chunks_decoded"])
                size = os.stat(point / str(number)).st_size
        tenth = count // 10
        first, last = (1000 * sum(part) / tenth for part in (seconds[:tenth], seconds[-tenth:]))
        bench.results.row(table, DEFAULT, {
            "each KiB": size / KIB, "store KiB": fs.size() / KIB, "first tenth ms": first,
            "last tenth ms": last, "slowest cold read ms": 1000 * max(reads),
        })
    bench.results.judge(f"{table}: chunks that a read decodes", max(decoded), "at most", 8)
    bench.results.judge(f"{table}: writing the last against the first", last / first,
                        "at most", 1.5, "x")  # no growth, with room for noise
