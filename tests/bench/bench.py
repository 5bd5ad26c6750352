"""What every section works with: the corpus, the filesystems by name, and the results."""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from filesystems import Bindfs, Btrfs, Bwtfs, Filesystem, Squashfs
from measure import MIB, Measures, Unavailable, run, say_skipped, take_turns
from results import Results

DEFAULT = "bwtfs"
FAST = "bwtfs fast"
TIGHT = "bwtfs max, 4 MiB"
BINDFS = "bindfs"
BTRFS = "btrfs zstd:3"
BTRFS_TIGHT = "btrfs zstd:15"
SQUASHFS = "SquashFS zstd, 128 KiB"
SQUASHFS_TIGHT = "SquashFS xz, 1 MiB"
SMALL_CHUNKS = "bwtfs 64 KiB"

SETTINGS = {
    DEFAULT: "",
    FAST: "level=fast",
    TIGHT: "level=max,chunk_size=4M",
    SMALL_CHUNKS: "chunk_size=64K",
}
PEERS: dict[str, Callable[[Path], Filesystem]] = {
    BINDFS: Bindfs,
    BTRFS: lambda home: Btrfs(home, 3),
    BTRFS_TIGHT: lambda home: Btrfs(home, 15),
    SQUASHFS: lambda home: Squashfs(home, "zstd", "128K"),
    SQUASHFS_TIGHT: lambda home: Squashfs(home, "xz", "1M"),
}

MEMORY_LIMIT_MIB = 512


@dataclass
class Bench:
    program: Path
    corpus: Path
    work: Path
    runs: int
    shrink: int
    left_out: list[str]
    results: Results = field(default_factory=Results)

    def data(self, name: str) -> Path:
        if not (self.corpus / name).exists():
            raise Unavailable(f"{self.corpus / name} is missing")
        return self.corpus / name

    def scaled(self, count: int) -> int:
        """The size of a generated workload."""
        return max(count // self.shrink, 1)

    def tabulate(self, table: str, columns: dict[str, Measures]) -> None:
        """Measures a column at a time, with its rows taking turns."""
        figures = {column: take_turns(self.runs, rows) for column, rows in columns.items()}
        for name in dict.fromkeys(name for rows in figures.values() for name in rows):
            cells = {column: rows[name] for column, rows in figures.items() if name in rows}
            self.results.row(table, name, cells)

    def wants(self, name: str) -> bool:
        return not any(word.lower() in name.lower() for word in self.left_out)

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        home = Path(tempfile.mkdtemp(dir=self.work))
        try:
            yield home
        finally:
            run("rm", "-rf", "--one-file-system", home)

    @contextmanager
    def bwtfs(self, name: str = DEFAULT) -> Iterator[Bwtfs]:
        with self.scratch() as home:
            yield Bwtfs(home, self.program, SETTINGS[name])

    @contextmanager
    def filesystems(self, names: list[str]) -> Iterator[dict[str, Filesystem]]:
        """Those that can run here, unmounted. Says so of the others."""
        found: dict[str, Filesystem] = {}
        with ExitStack() as stack:
            for name in filter(self.wants, names):
                try:
                    if name in PEERS:
                        found[name] = PEERS[name](stack.enter_context(self.scratch()))
                    else:
                        found[name] = stack.enter_context(self.bwtfs(name))
                except Unavailable as reason:
                    say_skipped(name, reason)
            yield found

    def judge_memory(self, workload: str, fs: Filesystem | None) -> None:
        peak = fs.peak_memory / MIB if isinstance(fs, Bwtfs) else None
        name = f"Daemon's peak memory, {workload}"
        self.results.judge(name, peak, "under", MEMORY_LIMIT_MIB, "MiB")

    def unpack_tree(self, point: Path) -> None:
        """Leaves the contents of `tree` in `point`."""
        untar(self.data("tree.tar"), point)

    def large_file(self) -> Path:
        """`silesia` and `tree.tar` in one file, which is larger than the cache and the backlog."""
        path = self.work / "large"
        if not path.exists():
            parts = [*sorted(self.data("silesia").iterdir()), self.data("tree.tar")]
            path.write_bytes(b"".join(part.read_bytes() for part in parts))
        return path


def on_each(filesystems: dict[str, Filesystem], measure: Callable[[Filesystem], float]) -> Measures:
    return {name: partial(measure, fs) for name, fs in filesystems.items()}


def untar(archive: Path, into: Path) -> None:
    run("tar", "-C", into, "--strip-components=1", "-xf", archive)


def noise(mebibytes: range) -> Iterator[memoryview]:
    """A MiB at a time of data that neither shrinks nor repeats a chunk, at next to no cost."""
    pool = memoryview(os.urandom(2 * MIB))
    return (pool[index : index + MIB] for index in mebibytes)
