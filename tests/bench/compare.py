"""Whole data sets written to each filesystem and read back: size and time side by side."""

from functools import partial
from pathlib import Path

from bench import (BINDFS, BTRFS, BTRFS_TIGHT, DEFAULT, FAST, NO_PARITY, NO_PATCHES, NO_VERIFYING,
                   OLDER, SQUASHFS, SQUASHFS_TIGHT, TIGHT, Bench, noise, on_each, read_all, untar)
from filesystems import Bwtfs, Filesystem, Squashfs, Work, require_programs
from measure import MB, Measures, median, run, settle, shell, timed
from results import percent_over, ratio

QUICK = [DEFAULT, OLDER, BINDFS, FAST, BTRFS]
SLOW = [TIGHT, BTRFS_TIGHT, SQUASHFS, SQUASHFS_TIGHT]
SIZE, WRITE, READ = "MB", "write s", "tar -c s"
IMPORT, BZIP2 = "bwtfs import", "bzip2 -9"

WALKS: dict[str, Work] = {
    READ: read_all,
    "grep -r s": partial(shell, 'grep -rc mutex_lock "$1" | cat >/dev/null'),
    "find s": partial(shell, 'find "$1" | cat >/dev/null'),
    "ls -lR s": partial(shell, 'ls -lR "$1" | cat >/dev/null'),
}


def writer_of(bench: Bench, data: str) -> Work:
    if data == "tree":
        return bench.unpack_tree
    return partial(run, "cp", "-rT", bench.data(data))


def verify(fs: Filesystem, source: Path) -> None:
    fs.read(lambda point: run("diff", "-rq", "--no-dereference", source, point))


def compare(bench: Bench, data: str, rows: list[str], others: dict[str, Measures]) -> None:
    """`others` has the cells, by column, of rows that are no mounted filesystem."""
    source = bench.data(data)

    def fill(fs: Filesystem) -> float:
        return fs.make(source) if isinstance(fs, Squashfs) else fs.fill(writer_of(bench, data))

    with bench.filesystems(rows) as every:
        columns = {WRITE: on_each(every, fill), SIZE: on_each(every, lambda fs: fs.size() / MB)}
        for column in WALKS if data == "tree" else [READ]:
            columns[column] = {name: partial(fs.read, WALKS[column]) for name, fs in every.items()}
        bench.tabulate(data, {name: rows | others.get(name, {}) for name, rows in columns.items()})
        for fs in every.values():
            if isinstance(fs, Bwtfs):
                verify(fs, source)
        if DEFAULT in every:
            bench.judge_memory(data, every[DEFAULT])


def importing(bench: Bench, fs: Bwtfs) -> dict[str, Measures]:
    def load() -> float:
        fs.erase()
        settle(fs.point)
        return timed(lambda: fs.command("import", fs.backing, bench.data("tree")))

    return {WRITE: {IMPORT: load}, SIZE: {IMPORT: lambda: fs.size() / MB}}


def tree(bench: Bench) -> None:
    """A source tree written and walked, beside the older bwtfs, bindfs and btrfs"""
    with bench.bwtfs() as fs:
        compare(bench, "tree", QUICK, importing(bench, fs) if bench.wants(IMPORT) else {})

    cell, judge = partial(bench.results.cell, "tree"), bench.results.judge
    for column in (WRITE, *WALKS):
        name = "tar -x" if column == WRITE else column.removesuffix(" s")
        ours, older = cell(DEFAULT, column), cell(OLDER, column)
        speed = ratio(cell(BINDFS, column), ours)
        judge(f"tree, {name}: speed against bindfs", speed, "at least", 1, "x")
        if column == WRITE:
            judge(f"tree, {name}: speed against the older", ratio(older, ours), "at least", 1.2, "x")
        else:
            judge(f"tree, {name}: time over the older", percent_over(ours, older), "at most", 10, "%")


def silesia(bench: Bench) -> None:
    """A few large files, beside the same"""
    compare(bench, "silesia", QUICK, {})


def safety(bench: Bench) -> None:
    """What patches, parity and verification each cost in writing"""
    rows = [DEFAULT, NO_PATCHES, NO_PARITY, NO_VERIFYING]

    def write_noise(point: Path) -> None:
        with open(point / "file", "wb", buffering=0) as file:
            file.writelines(blocks)

    def write(name: str, work: Work, fs: Filesystem) -> float:
        seconds = fs.fill(work)
        assert isinstance(fs, Bwtfs)
        cpu.setdefault(name, []).append(fs.cpu_seconds)
        return seconds

    blocks = list(noise(bench.scaled(256)))
    works = {data: writer_of(bench, data) for data in ("silesia", "tree")} | {"noise": write_noise}
    with bench.filesystems(rows) as every:
        for data, work in works.items():
            table, column = "Writing with one feature off", f"{data} s"
            cpu: dict[str, list[float]] = {}
            measures: Measures = {name: partial(write, name, work, fs) for name, fs in every.items()}
            bench.tabulate(table, {column: measures})
            for name, seconds in cpu.items():
                bench.results.row("The daemon's CPU time for that", name, {column: median(seconds)})
            for feature, off, limit in (("patches", rows[1], 5), ("parity", rows[2], 3)):
                times = (bench.results.cell(table, name, column) for name in (DEFAULT, off))
                bench.results.judge(f"{data}: writing time added by {feature}",
                                    percent_over(*times), "at most", limit, "%")


def bzip2(source: Path, home: Path) -> dict[str, Measures]:
    def time(script: str) -> float:
        require_programs("bzip2")
        return timed(partial(shell, script, source, home))

    def size() -> float:
        require_programs("bzip2")
        return sum(path.stat().st_size for path in home.iterdir()) / MB

    return {
        WRITE: {BZIP2: partial(time, 'for f in "$1"/*; do bzip2 -9 <"$f" >"$2/${f##*/}"; done')},
        SIZE: {BZIP2: size},
        READ: {BZIP2: partial(time, 'bzip2 -dc "$2"/* >/dev/null')},
    }


def slow_peers(bench: Bench) -> None:
    """Both sets on the filesystems that are slow to write, and through bzip2"""
    with bench.bwtfs() as fs:
        compare(bench, "tree", SLOW, importing(bench, fs))
    with bench.scratch() as home:
        others = bzip2(bench.data("silesia"), home) if bench.wants(BZIP2) else {}
        compare(bench, "silesia", [DEFAULT, *SLOW], others)

    cell, judge = partial(bench.results.cell, "tree"), bench.results.judge
    judge("tree at max and 4 MiB, against SquashFS xz", cell(TIGHT, SIZE), "under",
          cell(SQUASHFS_TIGHT, SIZE), "MB")
    speed = ratio(cell(SQUASHFS_TIGHT, WRITE), cell(IMPORT, WRITE))
    judge("tree, import: speed against mksquashfs xz", speed, "at least", 4, "x")
    cell = partial(bench.results.cell, "silesia")
    judge("silesia on disk, against bzip2 -9", cell(DEFAULT, SIZE), "under", cell(BZIP2, SIZE), "MB")
    for name, column, factor in (("writing", WRITE, 3), ("reading", READ, 2)):
        speed = ratio(cell(BZIP2, column), cell(DEFAULT, column))
        judge(f"silesia, {name}: speed against bzip2", speed, "at least", factor, "x")


def linux(bench: Bench) -> None:
    """The whole Linux source tree, several times the size of the cache"""
    archive = bench.data("linux.tar")
    with bench.bwtfs() as fs:
        write = fs.fill(partial(untar, archive))
        cells = {SIZE: fs.size() / MB, WRITE: write}
        decodes = {}
        for column in (READ, "grep -r s"):
            with fs.mounted() as point:
                cells[column] = timed(partial(WALKS[column], point))
                info = fs.info()
            decodes[column.removesuffix(" s")] = info["chunks_decoded"] / info["chunks"]
        facts = {"files": info["files"], "content MB": info["content_bytes"] / MB}
        bench.results.row("Linux", DEFAULT, facts | cells)
        for name, count in decodes.items():
            bench.results.judge(f"Linux, {name}: decodes of each chunk", count, "at most", 1.3)
        bench.judge_memory("Linux", fs)
