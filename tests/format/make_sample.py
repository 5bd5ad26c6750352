"""Makes a sample of the format that the program writes: an archive of stores, and their manifest.

Usage, as root:
    PYTHONPATH=tests/support:tests/codec:tests/stages python3 tests/format/make_sample.py

The archive holds three stores: `killed`, with some of everything, whose daemon was killed at work;
`full`, which adopted a log on a full disk; and `rebuilt`, which fsck made from the segments directory
`far`. Its `manifests.json` says what each must read as. A sample is never replaced, so this refuses
a format that has one. test_format2_sample.py checks that nothing is left out.
"""

import contextlib
import errno
import fcntl
import json
import os
import random
import shutil
import signal
import stat
import struct
import sys
import tarfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path

import harness
import manifest
import store_reader
from harness import sample_noise, sample_text

SAMPLES = Path(__file__).resolve().parent / "samples"
KIB, SECOND = 2**10, 10**9
LAST_SETTINGS = "parity=20%,recipe=x86,delta:1,xor:1,planes:2,lz,bwt,mtf,ari"


def calls(seed: int) -> bytes:
    """Like machine code: calls to a few functions from many places."""
    rng, code = random.Random(seed), b""
    while len(code) < 3000:
        code += rng.choice([b"\x48\x89\xdf", b"\x31\xc0", b"\x5b\x5d\x41\x5c"])
        code += b"\xe8" + struct.pack("<i", rng.randrange(8) * 4099 - len(code) - 5)
    return code


def counts(seed: int) -> bytes:
    """Numbers of four bytes that creep upward, with some outliers, and then a stray byte."""
    rng = random.Random(seed)
    values = [i // 8 + rng.randrange(4) for i in range(500)]
    values[50::97] = (rng.getrandbits(20) for _ in range(5))
    return b"".join(struct.pack("<I", value) for value in values) + b"\x07"


def prose(seed: int) -> bytes:
    return sample_text(1500, seed) * 2


# Each gets a mount to itself, and so a chunk. `fast` takes its own coder only from 32 KiB.
SETTINGS: dict[str, Callable[[int], bytes]] = {
    "level=fast": lambda seed: sample_text(33 * KIB, seed),
    "level=default": prose,
    "level=max": prose,
    "recipe=x86,sort,runs": calls,
    "recipe=delta:4,planes:4,sort,tables": counts,
    "recipe=xor:4,sort,mix": counts,
    "recipe=for:4": counts,
    "recipe=pfor:4": counts,
    "recipe=lz": prose,
    "recipe=lzp,pairs,sort:1,runs": prose,
    "recipe=pairs:1,sort,tables": prose,
    "recipe=bwt,mtf,huffman": prose,
    "recipe=bwt,mtf,rle,ari": prose,
    "recipe=bwt,mtf-ahead:3,rle,huffman": prose,
    "recipe=bwt,mtf-wait:2,ari": prose,
}


def lines(size: int, label: bytes) -> bytes:
    """Has no two pieces alike, and takes next to no room in the archive."""
    return b"".join((b"%s %d" % (label, n)).ljust(4 * KIB, b".") for n in range(size // (4 * KIB)))


def acl(user: int) -> bytes:
    """rwx for the owner, rw- for one more user and the mask, r-- for the group, none for others."""
    entries = ((1, 7, -1), (2, 6, user), (4, 4, -1), (16, 6, -1), (32, 0, -1))
    return struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)


class Maker:
    """Makes the stores in the scratch directory of a test case."""

    def __init__(self, case: harness.Case):
        self.case = case
        self.root = case.dir / "mnt"
        self.let_go = case.enterContext(contextlib.ExitStack())  # closes the files kept open
        self.written: dict[str, bytearray] = {}  # by path, to check the manifest against

    def write(self, name: str, data: bytes, offset: int = 0) -> Path:
        path = self.root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        fd = os.open(path, os.O_WRONLY | os.O_CREAT, 0o644)
        self.case.assertEqual(os.pwrite(fd, data, offset), len(data))
        os.close(fd)
        model = self.written.setdefault(name, bytearray())
        model += bytes(max(0, offset - len(model)))
        model[offset : offset + len(data)] = data
        return path

    def replace(self, name: str, data: bytes) -> None:
        os.truncate(self.root / name, 0)
        self.written[name].clear()
        self.write(name, data)

    def write_raw(self, name: str, data: bytes) -> None:
        self.case.run_program("chattr", "+m", self.write(name, b""))
        self.write(name, data)

    def write_apart(self, name: str, data: bytes) -> None:
        """A chunk size of its own keeps tidying from encoding the file anew with others."""
        self.case.bwtfs("set", self.write(name, b""), f"chunk_size={65 + len(self.written)}K")
        self.write(name, data)

    def mounted(self, store: str, options: str = "level=default") -> AbstractContextManager[Path]:
        return self.case.mounted(store, options=f"chunk_size=64K,{options}")

    @contextlib.contextmanager
    def killed_after(self, store: str, options: str) -> Iterator[None]:
        self.case.bwtfs("mount", store, self.root, "-o", f"chunk_size=64K,{options}")
        daemon = json.loads(self.case.bwtfs("info", "--json", self.root).stdout)["mount"]["pid"]
        yield
        os.kill(daemon, signal.SIGKILL)
        self.case.run_program("flock", store, "true")  # which waits until the daemon is gone
        self.case.bwtfs("unmount", "--lazy", self.root)

    @staticmethod
    @contextlib.contextmanager
    def keeping_files(store: Path) -> Iterator[None]:
        """As a reader beside the writer does, so that no file is deleted."""
        with open(store / "lock", "rb") as lock:
            fcntl.lockf(lock, fcntl.LOCK_SH, 1, 2**20 + 2)
            yield

    def sync(self) -> None:
        fd = os.open(self.root, os.O_RDONLY)
        os.fsync(fd)
        os.close(fd)

    def snapshot(self, name: str) -> None:
        self.case.bwtfs("snapshot", "create", self.root, name)

    def delete(self, name: str) -> None:
        (self.root / name).unlink()
        del self.written[name]

    def clone(self, source: str, offset: int, length: int, name: str) -> None:
        with open(self.root / source, "rb") as old, open(self.write(name, b""), "wb") as new:
            copied = os.copy_file_range(old.fileno(), new.fileno(), length, offset)
        self.case.assertEqual(copied, length)
        self.written[name] = self.written[source][offset : offset + length]

    def add_types(self) -> None:
        types = self.write("types/empty", b"").parent
        (types / "directory").mkdir()
        (types / "symlink").symlink_to("empty")
        (types / "longest symlink").symlink_to(os.fsdecode(b"\xfe/" * 2047 + b"."))
        os.mkfifo(types / "fifo")
        os.mknod(types / "socket", stat.S_IFSOCK | 0o600)
        os.mknod(types / "character device", stat.S_IFCHR | 0o600, os.makedev(4095, 2**20 - 1))
        os.mknod(types / "block device", stat.S_IFBLK | 0o600, os.makedev(4094, 258))
        linked = self.write("types/linked", b"one file with three names\n")
        os.link(linked, types / "linked beside")
        os.link(linked, types / "directory/linked below")

    def add_names(self) -> None:
        names = (b"n" * 255, b"\xff\xfe not UTF-8", b"line\nbreak\t\x1b", b" ", b"...", b"'\"\\%;")
        for name in (*names, "\u00e9\U0001f600".encode(), "e\u0301".encode(), b"CASE", b"case"):
            self.write(f"names/{os.fsdecode(name)}", name)
        for number in range(260):  # so many that they are found by their hashes
            self.write(f"names/many/{number}", b"")

    def add_attributes(self) -> None:
        times = {"1970": 0, "before 1970": -(2**33) * SECOND + 1, "far off": 2**40 * SECOND - 1}
        for name, time in times.items():
            os.utime(self.write(f"attributes/{name}", b""), ns=(time + SECOND // 2, time))
        owned = self.write("attributes/owned", b"every mode bit, and the highest ids\n")
        os.chown(owned, 2**32 - 2, 2**31)
        owned.chmod(0o7777)
        self.write("attributes/no permissions", b"hidden\n").chmod(0)

        tagged = self.write("attributes/xattrs", b"")
        os.setxattr(tagged, "user.empty", b"")
        os.setxattr(tagged, "user." + "n" * 250, b"\0\xff")
        os.setxattr(tagged, "trusted.note", b"for root")
        os.setxattr(self.root / "types/symlink", "trusted.note", b"a link's", follow_symlinks=False)
        for number in range(3):  # more than one page holds
            os.setxattr(tagged, f"user.largest.{number}", b"%03d " % number * (16 * KIB))

        shared = self.root / "attributes/acls"
        shared.mkdir()
        os.setxattr(shared, "system.posix_acl_access", acl(1001))
        os.setxattr(shared, "system.posix_acl_default", acl(1002))
        self.write("attributes/acls/inherited", b"")

    def add_flags_and_settings(self) -> None:
        """The files that refuse changes are empty, since tests change the others."""
        for flag in "iadA":
            self.case.run_program("chattr", f"+{flag}", self.write(f"flags/{flag}", b""))
        self.write_raw("flags/m", prose(20))
        own = ("level=fast patches=on", "level=default chunk_size=16M", "level=max patches=off")
        for seed, settings in enumerate(own, 21):
            self.case.bwtfs("set", self.write(f"own/{settings}", b""), *settings.split())
            self.write(f"own/{settings}", prose(seed))
        self.case.bwtfs("set", self.root / "own", "chunk_size=64K")
        self.write("own/inherited", lines(60 * KIB, b"inherited"))
        self.write("own/dropped", b"part of a chunk, until it is deleted\n")

    def add_data(self) -> None:
        self.write("data/twin", sample_text(2000, 1))
        self.write("data/other twin", sample_text(2000, 1))
        self.write("data/two chunks", lines(100 * KIB, b"two chunks"))
        self.write("data/overwritten", sample_text(3000, 3))
        self.write("data/scattered", prose(4))
        self.write("data/holes", b"between two holes\n", 200 * KIB)
        os.truncate(self.root / "data/holes", 500 * KIB)
        self.written["data/holes"] = self.written["data/holes"].ljust(500 * KIB, b"\0")
        with open(self.root / "data/huge", "wb") as file:
            os.pwrite(file.fileno(), b"far out\n", 2**62 + 5)

    def add_versions(self) -> None:
        """Leaves a chain of patches, one with several bases, and a base that no file has."""
        parts = [sample_noise(1500, seed).hex().encode() for seed in range(5)]
        with self.mounted("killed"):
            self.write("versions/text", parts[0] + parts[1])
            self.write("versions/deleted", parts[2])
            self.snapshot("first")
        with self.mounted("killed", "parity=0"):
            self.replace("versions/text", parts[0] + parts[3][:600] + parts[1])
            self.write("versions/base", parts[4])
            self.snapshot("dropped")
        with self.mounted("killed"):
            self.replace("versions/text", parts[0] + parts[3][:600] + b"an edit" + parts[1])
            self.write("versions/joined", parts[2] + parts[4])
            self.delete("versions/base")
            self.snapshot("second \u00e9")
            self.delete("versions/deleted")
            self.case.bwtfs("snapshot", "delete", self.root, "dropped")
            self.snapshot("deleted in the log")

    def change_packed_data(self) -> None:
        self.delete("own/dropped")
        self.write("data/overwritten", b"a packed change", 1000)
        self.clone("data/two chunks", 65000, 1000, "data/clone")
        self.write_apart("data/by the longest recipe", prose(5))
        for number in range(40):  # so many that the file counts as scattered
            self.write("data/scattered", b"%d" % number, 100 + 50 * number)

    @staticmethod
    def close(fd: int) -> None:
        with contextlib.suppress(OSError):  # its daemon is dead
            os.close(fd)

    def keep_open(self, name: str) -> None:
        self.let_go.callback(os.close, os.open(self.write(name, b"still open\n"), os.O_PATH))
        self.delete(name)

    def first_log(self) -> None:
        self.clone("data/twin", 100, 1000, "logged/clone")
        self.write("logged/records", lines(100 * KIB, b"records"))
        self.write("logged/records", b"over the end of a record", 64 * KIB - 9)
        self.write("data/overwritten", b"a logged change", 2000)
        os.removexattr(self.root / "attributes/xattrs", "user.dropped")
        os.rename(self.root / "names/case", self.root / "names/renamed")
        self.written["names/renamed"] = self.written.pop("names/case")
        self.delete("names/many/7")
        self.case.bwtfs("snapshot", "delete", self.root, "deleted in the log")

    def second_log(self) -> None:
        self.replace("data/other twin", b"cut short, and written again\n")
        self.keep_open("orphan")
        self.let_go.callback(self.close, os.open(self.root, os.O_TMPFILE | os.O_WRONLY))
        self.sync()

    def work_until_killed(self) -> None:
        """The packer takes a log as soon as it can, so this works on a copy and keeps its logs.

        With them, the store is as if its daemon had been killed before it packed anything.
        """
        store, copy = self.case.dir / "killed", self.case.dir / "copy"
        shutil.copytree(store, copy)
        with self.keeping_files(copy), self.killed_after("copy", LAST_SETTINGS):
            self.first_log()
            self.snapshot("in the log")
            self.second_log()
        shutil.copytree(copy / "log", store / "log", dirs_exist_ok=True)
        last = max(log for log in (store / "log").iterdir() if log.stat().st_size)
        with last.open("ab") as torn:
            torn.write(last.read_bytes()[:30])

    def make_killed(self) -> None:
        self.add_versions()
        for seed, (settings, make) in enumerate(SETTINGS.items(), 30):
            with self.mounted("killed", settings):
                self.write_apart(f"settings/{settings}", make(seed))
        with self.mounted("killed"):
            self.write_apart("data/noise", sample_noise(2000))
        with self.mounted("killed"):
            self.add_types()
            self.add_names()
            self.add_attributes()
            self.add_flags_and_settings()
            self.add_data()
            os.setxattr(self.root / "attributes/xattrs", "user.dropped", b"")
        with self.mounted("killed", LAST_SETTINGS):
            self.change_packed_data()
        self.work_until_killed()

    def fill_disk(self, disk: Path) -> None:
        with self.case.assertRaises(OSError) as filled, open(disk / "filler", "wb", 0) as filler:
            while True:
                filler.write(bytes(64 * KIB))
        self.case.assertEqual(filled.exception.errno, errno.ENOSPC)

    def make_full(self) -> None:
        """A log is adopted since a record is unreadable for a while, and a segment is punched."""
        disk = self.case.dir / "disk"
        disk.mkdir()
        self.case.run_program("mount", "-t", "tmpfs", "-o", "size=32M", "tmpfs", disk)
        with self.mounted("disk/full"):
            self.write_raw("kept", lines(512 * KIB, b"kept"))
            self.write_raw("dead", lines(128 * KIB, b"dead"))
        with self.killed_after("disk/full", "parity=0"):
            self.write("adopted", b"These bytes are READABLE again.\n")
            self.write("adopted", b"Those", 0)
            self.delete("dead")
            self.sync()
        log = next(log for log in (disk / "full/log").iterdir() if b"READABLE" in log.read_bytes())
        at = log.read_bytes().index(b"READABLE")
        with log.open("r+b", buffering=0) as file:  # which stays open while the log is renamed
            os.pwrite(file.fileno(), b"?", at)
            self.fill_disk(disk)
            with self.mounted("disk/full", "parity=0"):
                pass
            os.pwrite(file.fileno(), b"R", at)
        shutil.copytree(disk / "full", self.case.dir / "full")

    def make_rebuilt(self) -> None:
        (self.case.dir / "far").mkdir()
        with self.mounted("lost", "segments=far"):
            self.write("before", sample_text(1000, 7))
            self.keep_open("orphan")
            self.snapshot("with an orphan")
            self.let_go.close()
        shutil.rmtree(self.case.dir / "lost")
        self.case.bwtfs("fsck", "--repair", "--segments", "far", "rebuilt", status=1)
        with self.mounted("rebuilt"):
            self.write("after", sample_text(1000, 8))

    def describe(self, store: str) -> dict[str, object]:
        with self.case.mounted(store, options="ro"):
            while self.written:
                name, data = self.written.popitem()
                self.case.assertTrue((self.root / name).read_bytes() == data, name)
            return manifest.of_mount(self.root)

    def make(self) -> dict[str, dict[str, object]]:
        """Returns each store's manifest."""
        makers = {"killed": self.make_killed, "full": self.make_full, "rebuilt": self.make_rebuilt}
        manifests = {}
        for store, make in makers.items():
            make()
            manifests[store] = self.describe(store)
        return manifests


def keep(case: harness.Case) -> None:
    manifests = Maker(case).make()
    number = store_reader.read_marker(case.dir / "killed/bwtfs.store")["format"]
    archive = SAMPLES / f"{number}.tar.xz"
    if archive.exists():
        sys.exit(f"{archive} exists, and a sample is never replaced")
    (case.dir / "manifests.json").write_text(manifest.to_json(manifests), encoding="ascii")
    with tarfile.open(archive, "x:xz") as tar:
        for name in (*manifests, "far", "manifests.json"):
            tar.add(case.dir / name, name)
    print(f"made {archive}, of {archive.stat().st_size:,} bytes")


def main() -> None:
    if os.geteuid() != 0 or len(sys.argv) > 1:
        sys.exit(__doc__)
    os.umask(0o022)
    case = harness.Case()
    case.setUp()
    try:
        keep(case)
    finally:
        case.doCleanups()


if __name__ == "__main__":
    main()
