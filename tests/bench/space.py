"""What a store takes: fresh, when data is duplicated, and after it is rewritten and deleted."""

import json
import os
import random
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from bench import DEFAULT, FAST, NO_PATCHES, OLDER, TIGHT, Bench, log_lines, read_all
from compare import SIZE, writer_of
from filesystems import Bwtfs, Work, kernel_can_mount, require_programs
from measure import KIB, MB, MIB, Unavailable, cpu_seconds, run, settle, shell, timed
from results import percent_over

PAGE = 4 * KIB
WRITERS = {
    "cp -a": 'cp -aT "$1" "$2"',
    "rsync -a": 'rsync -a "$1/" "$2"',
    "several at once": 'printf "%s\\0" "$1"/* | xargs -0 -n 1 -P 8 cp -a -t "$2"',
}


def metadata(fs: Bwtfs) -> float:
    """Bytes for each file of all that is not file data or that data's parity."""
    size = fs.size()
    with fs.mounted():
        info = fs.info()
    return float((size - info["segment_bytes"] - info["parity_bytes"]) / info["files"])


def footprint(bench: Bench) -> None:
    """The source tree and the large files at each setting, and an empty store"""
    cell, judge = bench.results.cell, bench.results.judge
    with bench.filesystems([DEFAULT, FAST, TIGHT, NO_PATCHES, OLDER]) as every:
        for data in ("tree", "silesia"):
            for name, fs in every.items():
                fs.fill(writer_of(bench, data))
                bench.results.row(data, name, {SIZE: fs.size() / MB})
                if isinstance(fs, Bwtfs) and (data, name) == ("tree", DEFAULT):
                    judge("tree: metadata for each file", metadata(fs), "at most", 64, "bytes")
            added = percent_over(cell(data, DEFAULT, SIZE), cell(data, NO_PATCHES, SIZE))
            judge(f"{data}: size added by patches", added, "at most", 0.2, "%")
    judge("tree on disk", cell("tree", DEFAULT, SIZE), "at most", 31.2, "MB")
    judge("tree at max and 4 MiB", cell("tree", TIGHT, SIZE), "at most", 29.2, "MB")
    with bench.bwtfs() as fs:
        fs.write(lambda point: None)
        judge("An empty store", fs.size() / KIB, "under", 300, "KiB")


def writers(bench: Bench) -> None:
    """The size of the source tree, whichever program writes it"""
    require_programs("rsync")
    sizes = {}
    with bench.bwtfs() as fs:
        for writer, script in WRITERS.items():
            fs.fill(partial(shell, script, bench.data("tree")))
            sizes[writer] = fs.size() / MB
    bench.results.row("tree, MB by writer", DEFAULT, sizes)
    bench.results.judge("tree on disk, worst writer", max(sizes.values()), "at most", 31.2, "MB")


def other_order(bench: Bench) -> None:
    """A tree of six times the cache, read in another order than it was written"""
    require_programs("rsync")
    source, table = bench.data("tree"), "Decodes of each chunk"
    files = sorted(path for path in source.rglob("*") if path.is_file() and not path.is_symlink())
    cache = max(sum(path.stat().st_size for path in files) // 6 // MIB, 4)

    def write_shuffled(point: Path) -> None:
        for path in random.Random(7).sample(files, len(files)):
            copy = point / path.relative_to(source)
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(path.read_bytes())

    def copy_out(script: str, point: Path) -> None:
        with bench.scratch() as copy:
            shell(script, point, copy)

    readers: dict[str, Work] = {"tar": read_all, "rsync": partial(copy_out, WRITERS["rsync -a"])}
    scripts = {"tar": 'tar -C "$1" -cf - . | tar -C "$2" -xf -', "cp -a": WRITERS["cp -a"]}
    with bench.bwtfs(options=f"cache_size={cache}M") as fs:
        for writer, script in scripts.items():
            fs.fill(partial(shell, script, source))
            counts = {reader: fs.decodes(work) for reader, work in readers.items()}
            bench.results.row(table, f"written by {writer}", counts)
            bench.results.judge(f"Written by {writer}: rsync's decodes against tar's",
                                counts["rsync"] / counts["tar"], "at most", 2, "x")
        fs.fill(write_shuffled)
        fs.command("compact", fs.backing)
        readers["cp -r"] = partial(copy_out, 'cp -rT "$1" "$2"')
        counts = {reader: fs.decodes(work) for reader, work in readers.items()}
        bench.results.row(table, "shuffled, then compacted", counts)
        bench.results.judge("After compact: decodes of each chunk", max(counts.values()), "at most", 2)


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
        judge("A second copy of tree adds", percent_over(fs.size(), one), "under", 3, "%")

    large = bench.large_file()
    with bench.bwtfs() as fs:
        fs.write(lambda point: run("cp", large, point / "first"))
        with fs.mounted() as point:
            (point / "second").write_bytes(b"x" * MIB + large.read_bytes()[MIB:])
            fs.wait_until_packed()
            encoded = fs.info()["chunks_encoded"]
        judge("Chunks encoded for a large file that differs in one", encoded, "at most", 1)
        two = fs.size()
        fs.write(lambda point: (point / "third").write_bytes(b"A new line\n" + large.read_bytes()))
        judge("A large file with a line in front adds", percent_over(fs.size(), two), "under", 2, "%")


def grow_log(bench: Bench, point: Path) -> None:
    rng = random.Random(1)
    with open(point / "log", "ab", buffering=0) as log:
        for second in range(bench.scaled(20_000)):
            log.write(log_lines(rng, second, 8))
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
    """The fresh copy gets the settings that the store has chosen for its one file, if any."""
    aged = fs.size()
    with fs.mounted() as point:
        chosen = json.loads(fs.command("set", "--json", min(point.iterdir())))
        options = f"chunk_size={chosen['chunk_size']},level={chosen['level']}"
        with bench.bwtfs(options=options) as copy:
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


@contextmanager
def own_disk(home: Path) -> Iterator[tuple[Path, Path]]:
    """A new ext4 on a loop device, and the file that counts what is written to that."""
    require_programs("mkfs.ext4")
    if not kernel_can_mount("ext4"):
        raise Unavailable("it needs root, loop devices and ext4 in the kernel")
    point, image = home / "disk", home / "image"
    point.mkdir()
    run("mkfs.ext4", "-q", "-b4096", "-E", "lazy_itable_init=0,lazy_journal_init=0", image, "256M")
    run("mount", "-o", "loop", image, point)
    try:
        device = point.stat().st_dev
        yield point, Path(f"/sys/dev/block/{os.major(device)}:{os.minor(device)}/stat")
    finally:
        run("umount", point)


def slow_log(bench: Bench) -> None:
    """What the disk has to write for a log that gains a short line every 3 seconds"""
    lines, pause, rng = bench.scaled(20), 3 / bench.shrink, random.Random(8)

    def measure(program: Path) -> float:
        with bench.scratch() as home, own_disk(home) as (disk, counters):

            def written() -> int:
                settle(disk)
                return 512 * int(counters.read_text().split()[6])

            with Bwtfs(disk, program, "").mounted() as point, open(point / "log", "ab", 0) as log:
                log.write(log_lines(rng, 0, 1))
                time.sleep(2 * pause)
                before = written()
                for line in range(lines):
                    log.write(log_lines(rng, 3 * line, 1))
                    time.sleep(pause)
                return (written() - before) / lines / KIB

    for name in filter(bench.wants, [DEFAULT, OLDER] if bench.older else [DEFAULT]):
        bench.results.row("A slow log", name, {"KiB a line": measure(bench.program_of(name))})
    each = bench.results.cell("A slow log", DEFAULT, "KiB a line")
    bench.results.judge("A slow log: disk writes for each line", each, "at most", 32, "KiB")


def activity(fs: Bwtfs) -> tuple[float, int]:
    """The seconds that the daemon has used, and the bytes that it has written."""
    (written,) = re.findall(r"wchar: (\d+)", (fs.process / "io").read_text())
    return cpu_seconds(fs.process), int(written)


def idle(bench: Bench) -> None:
    """A mount that is left alone after some writing"""
    pause = 12 / bench.shrink
    with bench.bwtfs() as fs, fs.mounted() as point:
        run("cp", "-r", bench.data("silesia"), point)
        fs.wait_until_packed()
        time.sleep(pause)
        before = activity(fs)
        seconds = timed(lambda: time.sleep(pause))
        after = activity(fs)
    share = 100 * (after[0] - before[0]) / seconds
    bench.results.judge("An idle mount's use of a core", share, "at most", 0, "%")
    bench.results.judge("An idle mount's writes", after[1] - before[1], "at most", 0, "bytes")
