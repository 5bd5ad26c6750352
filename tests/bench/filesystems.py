"""bwtfs and its peers behind one interface: mount, unmount and size on disk."""

import json
import os
import re
import shutil
import subprocess
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from measure import KIB, Unavailable, disk_bytes, run, settle, timed

Work = Callable[[Path], object]

PACKING_TIMEOUT = 120


def require_programs(*names: str) -> None:
    for name in names:
        if not shutil.which(name):
            raise Unavailable(f"{name} is not installed")


def kernel_can_mount(kind: str) -> bool:
    if os.geteuid() != 0 or not os.path.exists("/dev/loop-control"):
        return False
    if shutil.which("modprobe"):
        subprocess.run(["modprobe", "-q", kind], check=False)
    return kind in Path("/proc/filesystems").read_text().split()


class Filesystem(ABC):
    """Lives in a directory of its own, `home`. It starts out empty and unmounted."""

    def __init__(self, home: Path) -> None:
        self.point = home / "mnt"
        self.backing = home / "backing"
        self.point.mkdir()

    @abstractmethod
    def mount(self) -> None: ...

    def unmount(self) -> None:
        run(*(["umount"] if os.geteuid() == 0 else ["fusermount3", "-u"]), self.point)

    def size(self) -> int:
        return disk_bytes(self.backing)

    def erase(self) -> None:
        run("rm", "-rf", self.backing)

    @contextmanager
    def mounted(self) -> Iterator[Path]:
        try:
            self.mount()
        except BaseException:
            if self.point.is_mount():  # interrupted just as it succeeded
                self.unmount()
            raise
        try:
            settle(self.backing)
            yield self.point
        finally:
            self.unmount()

    def write(self, work: Work) -> float:
        """Seconds for the work and the unmount after it."""
        with self.mounted() as point:
            start = time.perf_counter()
            work(point)
        return time.perf_counter() - start

    def fill(self, work: Work) -> float:
        """As `write`, starting from an empty filesystem."""
        self.erase()
        return self.write(work)

    def read(self, work: Work) -> float:
        """Seconds for the work alone, on a fresh mount."""
        with self.mounted() as point:
            return timed(lambda: work(point))


class Bwtfs(Filesystem):
    def __init__(self, home: Path, program: Path, options: str) -> None:
        super().__init__(home)
        self.program = program
        self.options = ["-o", options] if options else []
        self.process = Path()  # the daemon's directory in /proc
        self.mount_seconds = 0.0
        self.peak_memory = 0  # of any daemon so far

    def mount(self) -> None:
        start = time.perf_counter()
        run(self.program, "mount", self.backing, self.point, *self.options)
        self.mount_seconds = time.perf_counter() - start
        self.process = Path("/proc", str(self.info()["pid"]))

    def unmount(self) -> None:
        # The last packing happens now, so the daemon's memory is watched until it is gone.
        self._note_memory()
        with subprocess.Popen([self.program, "unmount", self.point]) as command:
            while command.poll() is None:
                self._note_memory()
                time.sleep(0.005)
        if command.returncode:
            raise subprocess.CalledProcessError(command.returncode, command.args)

    def _note_memory(self) -> None:
        with suppress(FileNotFoundError, ProcessLookupError):
            if found := re.search(r"VmHWM:\s*(\d+)", (self.process / "status").read_text()):
                self.peak_memory = max(self.peak_memory, int(found[1]) * KIB)

    def wait_until_packed(self) -> None:
        deadline = time.monotonic() + PACKING_TIMEOUT
        while self.info()["backlog_bytes"]:
            if time.monotonic() > deadline:
                raise TimeoutError("the backlog does not drain")
            time.sleep(0.2)

    def info(self) -> dict[str, Any]:
        """The fields of `bwtfs info` for the store and its live mount, side by side."""
        fields: dict[str, Any] = json.loads(run(self.program, "info", "--json", self.point))
        return {**fields, **fields["mount"]}


class Bindfs(Filesystem):
    def __init__(self, home: Path) -> None:
        require_programs("bindfs")
        super().__init__(home)

    def mount(self) -> None:
        self.backing.mkdir(exist_ok=True)
        run("bindfs", "--no-allow-other", self.backing, self.point)


class Btrfs(Filesystem):
    """On a loop device, with one copy of the metadata."""

    def __init__(self, home: Path, level: int) -> None:
        require_programs("mkfs.btrfs", "btrfs")
        if not kernel_can_mount("btrfs"):
            raise Unavailable("it needs root, loop devices and btrfs in the kernel")
        super().__init__(home)
        self.level = level

    def mount(self) -> None:
        if not self.backing.exists():
            run("truncate", "--size=4G", self.backing)
            run("mkfs.btrfs", "--quiet", "--metadata=single", self.backing)
        options = f"loop,noatime,compress-force=zstd:{self.level}"
        run("mount", "-o", options, self.backing, self.point)

    def size(self) -> int:
        """Data and metadata in use; the image itself also holds blocks that were freed."""
        with self.mounted() as point:
            report = run("btrfs", "filesystem", "df", "--raw", point)
        return sum(map(int, re.findall(r"^(?:Data|Metadata).*used=(\d+)", report, re.MULTILINE)))


class Squashfs(Filesystem):
    """Read-only: `make` stands in for writing. The kernel reads it if it can, else squashfuse."""

    def __init__(self, home: Path, compressor: str, block: str) -> None:
        require_programs("mksquashfs")
        super().__init__(home)
        self.options = ("-comp", compressor, "-b", block)

    def make(self, source: Path) -> float:
        flags = ("-noappend", "-quiet", "-no-progress")
        settle(self.point)
        return timed(lambda: run("mksquashfs", source, self.backing, *flags, *self.options))

    def mount(self) -> None:
        if kernel_can_mount("squashfs"):
            with suppress(subprocess.CalledProcessError):  # it may lack the decompressor
                run("mount", "-t", "squashfs", "-o", "loop,ro", self.backing, self.point)
                return
        require_programs("squashfuse")
        run("squashfuse", self.backing, self.point)
