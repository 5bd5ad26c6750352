"""A segments directory on object storage, with 30 ms added to each request."""

from collections import Counter
from functools import partial
from pathlib import Path

import scale
from bench import Bench, noise
from filesystems import Bwtfs
from link import Link, slow_link
from measure import MB, MIB, run, shell, take_turns, timed

# rclone's defaults, and the options that docs/remote.md gives for readers of single files.
CLIENTS: dict[str, list[str]] = {
    "rclone's defaults": [],
    "small ranges": ["--vfs-read-chunk-size=64K", "--buffer-size=0"],
}


def writer(bench: Bench, home: Path, segments: Path) -> Bwtfs:
    (home / "writer").mkdir()
    segments.mkdir()
    return Bwtfs(home / "writer", bench.program, f"segments={segments}")


def reader(bench: Bench, home: Path, segments: Path) -> Bwtfs:
    home = home / f"reader-{len(list(home.iterdir()))}"
    home.mkdir()
    fs = Bwtfs(home, bench.program, "ro")
    fs.backing = segments
    return fs


def requests(counts: Counter[str]) -> int:
    return counts.total() - counts["bytes"]


def walk(point: Path) -> None:
    shell('tar -C "$1" -cf - . | cat > /dev/null', point)


def walk_far(bench: Bench, link: Link, options: list[str]) -> float:
    with link.mounted(*options) as far:
        return reader(bench, link.home, far / "segments").read(walk)


def walks(bench: Bench) -> None:
    table = "Reading tree from a segments directory"
    with bench.scratch() as home, slow_link(home) as link:
        writer(bench, home, link.bucket / "segments").write(bench.unpack_tree)
        local = reader(bench, home, link.bucket / "segments")
        measures = {name: partial(walk_far, bench, link, it) for name, it in CLIENTS.items()}
        seconds = take_turns(bench.runs, {"local disk": lambda: local.read(walk), **measures})
        bench.results.row(table, "local disk", {"s": seconds["local disk"]})
        for name, measure in measures.items():
            link.relay.take_counts()
            measure()
            counts = link.relay.take_counts()
            cells = {"s": seconds[name], "requests": requests(counts), "MB": counts["bytes"] / MB}
            bench.results.row(table, name, cells)
            slower = seconds[name] / seconds["local disk"]
            bench.results.judge(f"{table}, {name}, against a local disk", slower, "at most", 3, "x")


def one_of_many(bench: Bench) -> None:
    table, files = "Mounting, and reading one file of a million", bench.scaled(1_000_000)
    with bench.scratch() as home, slow_link(home) as link:
        writer(bench, home, link.bucket / "segments").write(partial(scale.add_files, range(files)))
        for name, options in CLIENTS.items():
            link.relay.take_counts()
            with link.mounted(*options) as far:
                fs = reader(bench, home, far / "segments")
                with fs.mounted() as point:
                    seconds = timed(partial(run, "cat", point / scale.file_name(files // 2)))
                    asked = fs.info()["remote_read_bytes"] / MB
            counts = link.relay.take_counts()
            cells = {"s": fs.mount_seconds + seconds, "requests": requests(counts)}
            bench.results.row(table, name, cells | {"MB asked": asked, "MB": counts["bytes"] / MB})
            bench.results.judge(f"{table}, {name}", counts["bytes"] / MB, "under", 2, "MB")


def write_noise(mebibytes: int, point: Path) -> None:
    with open(point / "file", "wb", buffering=0) as file:
        file.writelines(noise(mebibytes))


def request_counts(bench: Bench) -> None:
    table, mebibytes = "Requests for each GB that does not compress", bench.scaled(1000)
    for name, options in CLIENTS.items():
        with bench.scratch() as home, slow_link(home) as link:
            with link.mounted(*options) as far:
                writer(bench, home, far / "segments").write(partial(write_noise, mebibytes))
            writing = link.relay.take_counts()
            walk_far(bench, link, options)
            reading = link.relay.take_counts()
        cells = {
            "PUT to write": writing["PUT"],
            "GET to write": writing["GET"],
            "others to write": requests(writing) - writing["PUT"] - writing["GET"],
            "all to read": requests(reading),
        }
        gigabytes = mebibytes * MIB / 1e9
        bench.results.row(table, name, {key: count / gigabytes for key, count in cells.items()})


def object_storage(bench: Bench) -> None:
    """Segments behind rclone, with 30 ms added to each request"""
    walks(bench)
    one_of_many(bench)
    request_counts(bench)
