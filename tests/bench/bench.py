"""What every section works with: the corpus, the filesystems by name, and the results."""

import os
import random
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from filesystems import Bindfs, Btrfs, Bwtfs, Filesystem, Squashfs
from measure import MIB, Measures, Unavailable, run, say_skipped, shell, take_turns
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
NO_PATCHES = "bwtfs patches=off"
NO_PARITY = "bwtfs parity=0"
NO_VERIFYING = "bwtfs verify=off"
OLDER = "older bwtfs"

SETTINGS = {
    DEFAULT: "",
    FAST: "level=fast",
    TIGHT: "level=max,chunk_size=4M",
    SMALL_CHUNKS: "chunk_size=64K",
    NO_PATCHES: "patches=off",
    NO_PARITY: "parity=0",
    NO_VERIFYING: "verify=off",
    OLDER: "",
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
    older: Path | None = None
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

    def program_of(self, name: str) -> Path:
        program = self.older if name == OLDER else self.program
        if not program:
            raise Unavailable("no program is named with --older")
        return program

    @contextmanager
    def bwtfs(self, name: str = DEFAULT, options: str = "") -> Iterator[Bwtfs]:
        with self.scratch() as home:
            yield Bwtfs(home, self.program_of(name), options or SETTINGS[name])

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

    def joined(self, *names: str) -> Path:
        """Files of the corpus, and the files in directories of it, as one file."""
        path = self.work / "+".join(names)
        if not path.exists():
            sources = [self.data(name) for name in names]
            parts = [part for it in sources for part in (sorted(it.iterdir()) if it.is_dir() else [it])]
            path.write_bytes(b"".join(part.read_bytes() for part in parts))
        return path

    def large_file(self) -> Path:
        """One that is larger than the cache and the backlog."""
        return self.joined("silesia", "tree.tar")


def on_each(filesystems: dict[str, Filesystem], measure: Callable[[Filesystem], float]) -> Measures:
    return {name: partial(measure, fs) for name, fs in filesystems.items()}


def untar(archive: Path, into: Path) -> None:
    run("tar", "-C", into, "--strip-components=1", "-xf", archive)


def read_all(directory: Path, name: str = ".") -> None:
    """Into a pipe, since tar reads nothing if it sees that it writes to /dev/null."""
    shell('tar -C "$1" -cf - "$2" | cat >/dev/null', directory, name)


def noise(mebibytes: int) -> Iterator[bytes]:
    """A MiB at a time of data that does not shrink, repeat or resemble itself, at little cost."""
    pool = os.urandom(MIB)
    return (pool.translate(bytes(random.sample(range(256), 256))) for _ in range(mebibytes))


def log_lines(rng: random.Random, second: int, count: int) -> bytes:
    """Like a web server's."""
    lines = (
        f"{1_700_000_000 + second}.{rng.randrange(1000):03} 192.0.2.{rng.randrange(256)} "
        f"GET /item/{rng.randrange(5000)} 200 {rng.randrange(90_000)}\n"
        for _ in range(count)
    )
    return "".join(lines).encode()
