"""The kept stores of format 1, and ways to read and spoil them that do not use the program."""

import contextlib
import json
import shutil
import sqlite3
import struct
from pathlib import Path

import format1_reader
import harness
import manifest
from format1_reader import PAGE_SIZE, Store, checksum, manifest_of

SAMPLES = Path(__file__).resolve().parents[1] / "format/samples"
MANIFESTS = json.loads((SAMPLES / "1.json").read_bytes())

# Without this, fsck would find any crafted row by comparing the index with the catalog.
DISOWN_CATALOG = "UPDATE state SET value = 1 WHERE name = CAST('catalog_stale' AS BLOB)"


def contents(root):
    return {path: path.read_bytes() for path in root.rglob("*") if path.is_file()}


def flip(path, offset):
    data = bytearray(path.read_bytes())
    data[offset] ^= 1
    path.write_bytes(data)


def write_marker(path, **lines):
    text = "bwtfs store\n" + "".join(f"{name} {value}\n" for name, value in lines.items())
    path.write_text(f"{text}check {checksum(text.encode(), 0):016x}\n")


def craft(path, *statements):
    """Changes the index as a faulty writer might: with right checksums. Empties its log too."""
    seed = checksum(bytes.fromhex(format1_reader.read_marker(path / "bwtfs.store")["uuid"]), 0)
    with contextlib.closing(sqlite3.connect(path / "index.db")) as index:
        index.executescript(";".join(["PRAGMA synchronous = OFF", "SELECT 1 FROM state", *statements]))
    pages = struct.iter_unpack(f"<{PAGE_SIZE - 8}s8x", (path / "index.db").read_bytes())
    (path / "index.db").write_bytes(
        b"".join(
            page + struct.pack("<Q", checksum(page, seed + number))
            for number, (page,) in enumerate(pages, 1)
        )
    )


class Case(harness.Case):
    """`killed` was never closed. `rebuilt` has its segments in `far`, and a claim on them."""

    def setUp(self):
        super().setUp()
        self.killed, self.rebuilt, self.far = (self.dir / n for n in ("killed", "rebuilt", "far"))
        self.unpack()

    def unpack(self):
        for path in self.dir.iterdir():
            shutil.rmtree(path)
        shutil.unpack_archive(SAMPLES / "1.tar.xz", self.dir)
        lines = format1_reader.read_marker(self.rebuilt / "bwtfs.store")
        for name in ("bwtfs.store", "segments/bwtfs.segments"):
            write_marker(self.rebuilt / name, **{**lines, "segments": self.far})

    def fsck(self, path, *options, status=0):
        """The report, with "text": a line for each finding, as "PATH: MESSAGE -> NEW_PATH"."""
        report = json.loads(self.bwtfs("fsck", "--json", *options, path, status=status).stdout)
        report["text"] = "".join(
            f"{found.get('path')}: {found['message']} -> {found.get('new_path')}\n"
            for found in report["problems"]
        )
        return report

    def assert_clean(self, path):
        self.assertEqual(self.fsck(path)["status"], "clean")

    def assert_refused(self, words, *command, status=1):
        before = contents(self.dir)
        self.assertIn(words, self.bwtfs(*command, status=status).stderr.decode())
        self.assert_unchanged(before)

    def assert_unchanged(self, before):
        now = contents(self.dir)
        self.assertEqual([path for path in {*now, *before} if now.get(path) != before.get(path)], [])

    def changed_paths(self, path, sample=None):
        """Those that differ from the sample's manifest, in a store that must be of format 1."""
        return set(manifest.differences(manifest_of(Store(path)), MANIFESTS[sample or path.name]))
