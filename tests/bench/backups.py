"""bwtfs as a backup tool: beside borg, restic and tar, and with many snapshots."""

import os
from functools import partial
from pathlib import Path

import versions
from bench import DEFAULT, Bench
from filesystems import Bwtfs, require_programs
from measure import KIB, MB, Measures, Unavailable, disk_bytes, run, say_skipped, shell, timed
from results import percent_over, ratio
from scale import add_files, name_costs

BORG, RESTIC, TAR = "borg zstd,15", "restic max", "tar, zstd -19 --long=31"


class Repository:
    """Of borg or restic, with all that the program keeps in `home`."""

    def __init__(self, name: str, home: Path) -> None:
        require_programs(name.split()[0])
        self.name, self.path, self.count = name, home / "repository", 0
        self.environment = ["env", "-i", f"PATH={os.environ['PATH']}", f"HOME={home}", "LANG=C.UTF-8"]
        if name == BORG:
            run(*self.environment, "borg", "init", "--encryption=none", self.path)
        else:
            self.environment += ["RESTIC_PASSWORD=benchmark", f"RESTIC_REPOSITORY={self.path}"]
            run(*self.environment, "restic", "init", "--repository-version=2")

    def add(self, source: Path, tightly: bool) -> None:
        self.count += 1
        if self.name == BORG:
            level = "zstd,15" if tightly else "lz4"
            command = ["borg", "create", f"--compression={level}", f"{self.path}::{self.count}"]
        else:
            command = ["restic", "backup", f"--compression={'max' if tightly else 'auto'}"]
        run(*self.environment, *command, source)


def rival_size(name: str, home: Path, sources: list[Path]) -> int:
    if name == TAR:
        require_programs("zstd")
        script = 'tar --sort=name -C "$2" -cf - "${@:3}" | zstd -19 --long=31 >"$1/all"'
        shell(script, home, sources[0].parent, *(source.name for source in sources))
        return disk_bytes(home / "all")
    repository = Repository(name, home)
    for source in sources:
        repository.add(source, tightly=True)
    return disk_bytes(repository.path)


def rivals(bench: Bench) -> None:
    """The same releases in borg, in restic, and in one solid archive"""
    sets = {name: versions.versions_of(bench, name) for name in versions.SETS}
    for rival in filter(bench.wants, (BORG, RESTIC, TAR)):
        try:
            for name, sources in sets.items():
                with bench.scratch() as home:
                    size = rival_size(rival, home, sources)
                bench.results.row(versions.TABLE, rival, {name: size / MB})
        except Unavailable as reason:
            say_skipped(rival, reason)


def mirror(bench: Bench) -> None:
    """The first backup of the source tree, and one more with nothing changed"""
    source, table, again = bench.data("tree"), "Backups of tree", "unchanged s"
    with bench.bwtfs() as fs, bench.scratch() as home:
        names = (str(number) for number in range(bench.runs + 1))
        backups: Measures = {
            DEFAULT: lambda: timed(lambda: fs.command(
                "import", "--mirror", "--snapshot", next(names), fs.backing, source))
        }
        places = {DEFAULT: fs.backing}
        for rival in filter(bench.wants, (BORG, RESTIC)):
            name = rival.split()[0]  # at its default compression
            try:
                (home / name).mkdir()
                repository = Repository(rival, home / name)
                backups[name] = partial(timed, partial(repository.add, source, tightly=False))
                places[name] = repository.path
            except Unavailable as reason:
                say_skipped(name, reason)
        for name, backup in backups.items():
            bench.results.row(table, name, {"first s": backup(), "MB": disk_bytes(places[name]) / MB})
        bench.tabulate(table, {again: backups})
    speed = ratio(*(bench.results.cell(table, name, again) for name in ("borg", DEFAULT)))
    bench.results.judge("A backup with nothing changed: speed against borg", speed, "at least", 1, "x")


def many_snapshots(bench: Bench) -> None:
    """A store with a thousand snapshots, beside the same store with none"""
    count, files, table = bench.scaled(1000), 1000 * bench.scaled(20), "A thousand snapshots"

    def mounting(fs: Bwtfs) -> float:
        with fs.mounted():
            return 1000 * fs.mount_seconds

    def calls(fs: Bwtfs) -> float:
        with fs.mounted() as point:
            costs = name_costs(point, files, files // 10)
        return 1e6 * sum(costs.values()) / len(costs)

    with bench.bwtfs() as none, bench.bwtfs() as many:
        none.write(partial(add_files, range(files)))
        run("cp", "-a", none.backing, many.backing)
        with many.mounted() as point:
            take = partial(many.command, "snapshot", "create", point)
            seconds = timed(lambda: [take(str(number)) for number in range(count)])
        each = (many.size() - none.size()) / count
        stores = {"none": none, f"{count:,}": many}
        bench.tabulate(table, {
            "mount ms": {name: partial(mounting, fs) for name, fs in stores.items()},
            "a call µs": {name: partial(calls, fs) for name, fs in stores.items()},
        })
    bench.results.row(table, f"{count:,}", {"taking one ms": 1000 * seconds / count, "bytes each": each})
    bench.results.judge("A snapshot of an unchanged tree", each / KIB, "under", 4, "KiB")
    for column, name in (("mount ms", "mounting"), ("a call µs", "calls")):
        added = percent_over(*(bench.results.cell(table, row, column) for row in reversed(stores)))
        bench.results.judge(f"{table}: time added to {name}", added, "at most", 10, "%")
