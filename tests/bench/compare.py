"""Whole data sets written to each filesystem and read back: size and time side by side."""

from functools import partial
from pathlib import Path

from bench import BINDFS, DEFAULT, FAST, PEERS, SQUASHFS_TIGHT, TIGHT, Bench, untar
from filesystems import Bwtfs, Filesystem, Squashfs, Work, require_programs
from measure import MB, Unavailable, run, shell, timed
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


def compare(bench: Bench, data: str, write: Work, reads: dict[str, str]) -> None:
    source = bench.data(data)

    def measure(name: str, fs: Filesystem) -> None:
        fill = partial(fs.make, source) if isinstance(fs, Squashfs) else partial(fs.fill, write)
        seconds = bench.median(fill)
        cells = {SIZE: fs.size() / MB, WRITE: seconds}
        for column, script in reads.items():
            cells[column] = bench.median(partial(fs.read, partial(shell, script)))
        bench.results.row(data, name, cells)
        if isinstance(fs, Bwtfs):
            verify(fs, source)
            if name == DEFAULT:
                bench.judge_memory(data, fs)

    bench.each(EVERY, measure)


def tree(bench: Bench) -> None:
    """A source tree on every filesystem"""
    compare(bench, "tree", bench.unpack_tree, WALKS)
    with bench.bwtfs() as fs:

        def load() -> float:
            fs.erase()
            return timed(lambda: run(bench.program, "import", fs.backing, bench.data("tree")))

        seconds = bench.median(load)
        bench.results.row("tree", IMPORT, {SIZE: fs.size() / MB, WRITE: seconds})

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


def bzip2(bench: Bench, source: Path) -> None:
    require_programs("bzip2")
    with bench.scratch() as home:
        pack = partial(shell, 'for f in "$1"/*; do bzip2 -9 <"$f" >"$2/${f##*/}"; done')
        unpack = partial(shell, 'bzip2 -dc "$1"/* >/dev/null', home)
        write = bench.median(lambda: timed(partial(pack, source, home)))
        size = sum(path.stat().st_size for path in home.iterdir())
        cells = {SIZE: size / MB, WRITE: write, READ: bench.median(lambda: timed(unpack))}
        bench.results.row("silesia", BZIP2, cells)


def silesia(bench: Bench) -> None:
    """A few large files on every filesystem, and through bzip2"""
    source = bench.data("silesia")
    compare(bench, "silesia", partial(run, "cp", "-rT", source), {READ: READ_ALL})
    try:
        if bench.wants(BZIP2):
            bzip2(bench, source)
    except Unavailable as reason:
        print(f"  {BZIP2:<26}skipped: {reason}")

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

    bench.each([DEFAULT, TIGHT, SQUASHFS_TIGHT], measure)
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
