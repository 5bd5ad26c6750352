"""Whole data sets written to each filesystem and read back: size and time side by side."""

from functools import partial
from pathlib import Path

from bench import BINDFS, DEFAULT, FAST, PEERS, SQUASHFS_TIGHT, TIGHT, Bench, on_each, untar
from filesystems import Bwtfs, Filesystem, Squashfs, Work, require_programs
from measure import MB, Measures, run, settle, shell, timed
from results import ratio

EVERY = [DEFAULT, FAST, TIGHT, *PEERS]
SIZE, WRITE, READ = "MB", "write s", "tar -c s"
IMPORT, BZIP2 = "bwtfs import", "bzip2 -9"

# Into a pipe, since tar reads nothing if it sees that it writes to /dev/null.
READ_ALL = 'tar -C "$1" -cf - . | cat >/dev/null'
WALKS = {
    READ: READ_ALL,
    "grep -r s": 'grep -rc mutex_lock "$1" | cat >/dev/null',
    "find s": 'find "$1" | cat >/dev/null',
    "ls -lR s": 'ls -lR "$1" | cat >/dev/null',
}


def verify(fs: Filesystem, source: Path) -> None:
    fs.read(lambda point: run("diff", "-rq", "--no-dereference", source, point))


def compare(
    bench: Bench, data: str, write: Work, reads: dict[str, str], others: dict[str, Measures]
) -> None:
    """`others` has the cells, by column, of rows that are no mounted filesystem."""
    source = bench.data(data)

    def fill(fs: Filesystem) -> float:
        return fs.make(source) if isinstance(fs, Squashfs) else fs.fill(write)

    def walk(script: str, fs: Filesystem) -> float:
        return fs.read(partial(shell, script))

    with bench.filesystems(EVERY) as every:
        columns = {WRITE: on_each(every, fill), SIZE: on_each(every, lambda fs: fs.size() / MB)}
        for column, script in reads.items():
            columns[column] = on_each(every, partial(walk, script))
        bench.tabulate(data, {name: rows | others.get(name, {}) for name, rows in columns.items()})
        for fs in every.values():
            if isinstance(fs, Bwtfs):
                verify(fs, source)
        bench.judge_memory(data, every.get(DEFAULT))


def tree(bench: Bench) -> None:
    """A source tree on every filesystem"""
    with bench.bwtfs() as fs:

        def load() -> float:
            fs.erase()
            settle(fs.point)
            return timed(lambda: run(bench.program, "import", fs.backing, bench.data("tree")))

        others: dict[str, Measures] = {WRITE: {IMPORT: load}, SIZE: {IMPORT: lambda: fs.size() / MB}}
        compare(bench, "tree", bench.unpack_tree, WALKS, others)

    cell, judge = partial(bench.results.cell, "tree"), bench.results.judge
    judge("tree on disk", cell(DEFAULT, SIZE), "at most", 34, "MB")
    judge("tree at max and 4 MiB, against SquashFS xz", cell(TIGHT, SIZE), "under",
          cell(SQUASHFS_TIGHT, SIZE), "MB")
    for column in (WRITE, *WALKS):
        name = "tar -x" if column == WRITE else column.removesuffix(" s")
        speed = ratio(cell(BINDFS, column), cell(DEFAULT, column))
        judge(f"tree, {name}: speed against bindfs", speed, "at least", 1, "x")
    speed = ratio(cell(SQUASHFS_TIGHT, WRITE), cell(IMPORT, WRITE))
    judge("tree, import: speed against mksquashfs xz", speed, "at least", 4, "x")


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


def silesia(bench: Bench) -> None:
    """A few large files on every filesystem, and through bzip2"""
    source = bench.data("silesia")
    with bench.scratch() as home:
        others = bzip2(source, home) if bench.wants(BZIP2) else {}
        compare(bench, "silesia", partial(run, "cp", "-rT", source), {READ: READ_ALL}, others)

    cell, judge = partial(bench.results.cell, "silesia"), bench.results.judge
    judge("silesia on disk, against bzip2 -9", cell(DEFAULT, SIZE), "under", cell(BZIP2, SIZE), "MB")
    for name, column, factor in (("writing", WRITE, 3), ("reading", READ, 2)):
        speed = ratio(cell(BZIP2, column), cell(DEFAULT, column))
        judge(f"silesia, {name}: speed against bzip2", speed, "at least", factor, "x")


def writers(bench: Bench) -> None:
    """The size of the source tree, whichever program writes it"""
    source, table = bench.data("tree"), "tree, MB by writer"
    require_programs("rsync")
    scripts = {
        "cp -a": 'cp -aT "$1" "$2"',
        "rsync -a": 'rsync -a "$1/" "$2"',
        "several at once": 'printf "%s\\0" "$1"/* | xargs -0 -n 1 -P 8 cp -a -t "$2"',
    }

    def measure(name: str, fs: Filesystem) -> None:
        cells = {}
        if isinstance(fs, Squashfs):
            fs.make(source)
            cells["mksquashfs"] = fs.size() / MB
        else:
            for writer, script in scripts.items():
                fs.fill(partial(shell, script, source))
                cells[writer] = fs.size() / MB
        bench.results.row(table, name, cells)

    def largest(name: str) -> float | None:
        return max(bench.results.tables.get(table, {}).get(name, {}).values(), default=None)

    with bench.filesystems([DEFAULT, TIGHT, SQUASHFS_TIGHT]) as every:
        for name, fs in every.items():
            measure(name, fs)
    bench.results.judge("tree on disk, worst writer", largest(DEFAULT), "at most", 34, "MB")
    bench.results.judge("tree at max and 4 MiB, worst writer, against SquashFS xz",
                        largest(TIGHT), "under", largest(SQUASHFS_TIGHT), "MB")


def linux(bench: Bench) -> None:
    """The whole Linux source tree, several times the size of the cache"""
    archive = bench.data("linux.tar")
    with bench.bwtfs() as fs:
        write = fs.fill(partial(untar, archive))
        cells = {SIZE: fs.size() / MB, WRITE: write}
        decodes = {}
        for column in (READ, "grep -r s"):
            with fs.mounted() as point:
                cells[column] = timed(partial(shell, WALKS[column], point))
                info = fs.info()
            decodes[column.removesuffix(" s")] = info["chunks_decoded"] / info["chunks"]
        facts = {"files": info["files"], "content MB": info["content_bytes"] / MB}
        bench.results.row("Linux", DEFAULT, facts | cells)
        for name, count in decodes.items():
            bench.results.judge(f"Linux, {name}: decodes of each chunk", count, "at most", 1.3)
        bench.judge_memory("Linux", fs)
