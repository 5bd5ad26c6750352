"""bwtfs and its peers behind one interface: mount, unmount and size on disk."""

import json
import os
import re
import shutil
import signal
import subprocess
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from measure import Unavailable, cpu_seconds, disk_bytes, high_water, run, settle, timed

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
            if self.is_mounted():  # interrupted just as it succeeded
                self.unmount()
            raise
        try:
            settle(self.backing)
            yield self.point
        finally:
            if self.is_mounted():
                self.unmount()

    def is_mounted(self) -> bool:
        try:
            return self.point.stat().st_dev != self.point.parent.stat().st_dev
        except OSError:  # its daemon is dead
            return True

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
        self.cpu_seconds = 0.0  # of the last one

    def mount(self) -> None:
        start = time.perf_counter()
        run(self.program, "mount", self.backing, self.point, *self.options)
        self.mount_seconds = time.perf_counter() - start
        self.process = Path("/proc", str(self.info()["pid"]))
        self.cpu_seconds = 0.0

    def unmount(self) -> None:
        # The last packing happens now, so the daemon's memory is watched until it is gone.
        self._note_usage()
        with subprocess.Popen([self.program, "unmount", self.point]) as command:
            while command.poll() is None:
                self._note_usage()
                time.sleep(0.005)
        if command.returncode:
            raise subprocess.CalledProcessError(command.returncode, command.args)

    def kill(self) -> None:
        """Ends the mount as a crash of its daemon would."""
        self._note_usage()
        os.kill(int(self.process.name), signal.SIGKILL)
        run("flock", self.backing, "true")  # which waits until the daemon is gone
        self.command("unmount", "--lazy", self.point)

    def _note_usage(self) -> None:
        self.peak_memory = max(self.peak_memory, high_water(self.process))
        self.cpu_seconds = max(self.cpu_seconds, cpu_seconds(self.process))

    def command(self, *args: str | Path) -> str:
        return run(self.program, *args)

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

    def decodes(self, work: Work) -> float:
        """How often the work decodes each chunk of the store on average, on a fresh mount."""
        with self.mounted() as point:
            work(point)
            info = self.info()
        return float(info["chunks_decoded"] / info["chunks"])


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
