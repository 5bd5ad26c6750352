"""Makes a sample of the format that the program writes: an archive of stores, and their manifest.

Usage, as root:
    PYTHONPATH=tests/support:tests/codec:tests/stages python3 tests/format/make_sample.py

The archive holds `killed`, a store with some of everything whose daemon was killed at work, and
`rebuilt`, a closed one that fsck made from the segments directory `far`. A sample is never
replaced, so this refuses a format that has one. test_samples.py checks that nothing is left out.
"""

import json
import os
import random
import shutil
import signal
import stat
import struct
import sys
import tarfile
from collections.abc import Callable
from pathlib import Path

import harness
import manifest
import store_reader
from harness import sample_noise, sample_text

SAMPLES = Path(__file__).resolve().parent / "samples"
KIB, SECOND = 2**10, 10**9
STAGING_FILE_SIZE = 128 * KIB  # an eighth of the backlog; the packer waits for twice that
LAST_SETTINGS = "backlog_size=1M,recipe=x86,delta:1,xor:1,planes:2,lz,bwt,mtf,ari"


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
    "recipe=bwt,mtf,huffman": prose,
    "recipe=bwt,mtf,rle,ari": prose,
    "recipe=bwt,mtf-ahead:3,rle,huffman": prose,
    "recipe=bwt,mtf-wait:2,ari": prose,
}


def acl(user: int) -> bytes:
    """rwx for the owner, rw- for one more user and the mask, r-- for the group, none for others."""
    entries = ((1, 7, -1), (2, 6, user), (4, 4, -1), (16, 6, -1), (32, 0, -1))
    return struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)


class Maker:
    """Makes the stores in the scratch directory of a test case."""

    def __init__(self, case: harness.Case):
        self.case = case
        self.root = case.dir / "mnt"
        self.staging = case.dir / "killed/staging"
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
        for number in range(17):  # more than one chunk of the catalog holds
            os.setxattr(tagged, f"user.largest.{number}", b"%03d " % number * (16 * KIB))

        shared = self.root / "attributes/acls"
        shared.mkdir()
        os.setxattr(shared, "system.posix_acl_access", acl(1001))
        os.setxattr(shared, "system.posix_acl_default", acl(1002))
        self.write("attributes/acls/inherited", b"")

    def add_data(self) -> None:
        self.write("data/twin", sample_text(2000, 1))
        self.write("data/other twin", sample_text(2000, 1))
        self.write("data/two chunks", sample_text(700, 2) * 100)
        self.write("data/dead", b"all of a chunk. " * (4 * KIB))
        self.write("data/patched", sample_text(3000, 3))
        self.write("data/holes", b"between two holes\n", 200 * KIB)
        os.truncate(self.root / "data/holes", 500 * KIB)
        self.written["data/holes"] = self.written["data/holes"].ljust(500 * KIB, b"\0")
        with open(self.root / "data/huge", "wb") as file:
            os.pwrite(file.fileno(), b"far out\n", 2**62 + 5)

    def wait_for_rest(self) -> None:
        log = self.case.dir / "killed/index.db-wal"
        self.case.wait_until(lambda: not any(self.staging.iterdir()), "all is packed")
        self.case.wait_until(lambda: not any(log.read_bytes()[:32]), "the index's log is empty")

    def with_catalog_log(self, change: Callable[[], None]) -> None:
        """Has the catalog log a change, as it must before it deletes a staging file."""
        self.write("scratch", b"x" * STAGING_FILE_SIZE)
        filled = list(self.staging.iterdir())
        change()
        self.delete("scratch")
        self.case.wait_until(lambda: not any(map(Path.exists, filled)), "the catalog has a new log")

    def change_names(self) -> None:
        os.removexattr(self.root / "attributes/xattrs", "user.dropped")
        self.delete("data/dropped")
        os.rename(self.root / "names/case", self.root / "names/renamed")
        self.written["names/renamed"] = self.written.pop("names/case")

    def stage(self) -> None:
        self.write("staged/blocks", sample_text(400, 6) * 100)
        self.write("staged/blocks", b"over the end of a block", 16 * KIB - 9)
        self.clone("staged/blocks", 30000, 5000, "staged/clone")
        self.write("data/patched", b"a staged patch", 2000)
        self.case.addCleanup(os.close, os.open(self.write("orphan", b"still open\n"), os.O_PATH))
        self.delete("orphan")

    def work_until_killed(self) -> None:
        """What follows the rest must not pause for two seconds, or it is packed as well."""
        self.case.bwtfs("mount", "killed", self.root, "-o", f"chunk_size=64K,{LAST_SETTINGS}")
        daemon = json.loads(self.case.bwtfs("info", "--json", self.root).stdout)["mount"]["pid"]
        os.setxattr(self.root / "attributes/xattrs", "user.dropped", b"")
        self.delete("data/dead")
        self.write("data/dropped", b"part of a chunk, until it is deleted\n")
        self.write("data/in the open segment", prose(5))
        self.write("data/patched", b"a packed patch", 1000)
        self.clone("data/two chunks", 65000, 1000, "data/clone")
        self.wait_for_rest()
        self.with_catalog_log(self.change_names)
        self.with_catalog_log(self.stage)
        fd = os.open(self.root, os.O_RDONLY)
        os.fsync(fd)
        os.close(fd)
        os.kill(daemon, signal.SIGKILL)
        self.case.run_program("flock", "killed", "true")  # which waits until the daemon is gone
        self.case.bwtfs("unmount", "--lazy", self.root)

    def make_killed(self) -> None:
        for seed, (settings, make) in enumerate(SETTINGS.items(), 10):
            with self.case.mounted("killed", options=f"chunk_size=64K,{settings}"):
                self.write(f"settings/{settings}", make(seed))
        with self.case.mounted("killed", options="chunk_size=64K"):
            self.write("data/raw", sample_noise(2000))
        with self.case.mounted("killed", options="chunk_size=64K"):
            self.add_types()
            self.add_names()
            self.add_attributes()
            self.add_data()
        self.work_until_killed()

    def make_rebuilt(self) -> None:
        (self.case.dir / "far").mkdir()
        with self.case.mounted("lost", options="segments=far"):
            self.write("before", sample_text(1000, 7))
        shutil.rmtree(self.case.dir / "lost")
        self.case.bwtfs("fsck", "--repair", "--segments", "far", "rebuilt", status=1)
        with self.case.mounted("rebuilt"):
            self.write("after", sample_text(1000, 8))

    def describe(self, store: str) -> dict[str, object]:
        with self.case.mounted(store, options="ro"):
            while self.written:
                name, data = self.written.popitem()
                self.case.assertTrue((self.root / name).read_bytes() == data, name)
            return manifest.of_mount(self.root)

    def make(self) -> dict[str, dict[str, object]]:
        """Returns each store's manifest."""
        self.make_killed()
        killed = self.describe("killed")
        self.make_rebuilt()
        return {"killed": killed, "rebuilt": self.describe("rebuilt")}


def keep(case: harness.Case) -> None:
    manifests = Maker(case).make()
    number = store_reader.read_marker(case.dir / "killed/bwtfs.store")["format"]
    archive = SAMPLES / f"{number}.tar.xz"
    if archive.exists():
        sys.exit(f"{archive} exists, and a sample is never replaced")
    with tarfile.open(archive, "x:xz") as tar:
        for name in (*manifests, "far"):
            tar.add(case.dir / name, name)
    (SAMPLES / f"{number}.json").write_text(manifest.to_json(manifests), encoding="ascii")
    print(f"made {archive} and its manifest")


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
