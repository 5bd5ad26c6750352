"""Stores that earlier versions wrote still work. Each test has its own copy of each sample."""

import json
import os
import shutil
import stat
from pathlib import Path

import chunk_reader
import format1_reader
import harness
import manifest
from format1_reader import Store

SAMPLES = Path(__file__).resolve().parent / "samples"
STAGES_OF_RELEASE_1 = set(range(1, 19))


def contents(root):
    return {path: path.read_bytes() for path in root.rglob("*") if path.is_file()}


def is_small_file(path):
    st = path.lstat()
    return stat.S_ISREG(st.st_mode) and st.st_nlink == 1 and 0 < st.st_size < 2**20


class Samples(harness.Case):
    def unpack(self, number):
        """Returns the manifest of each store, by the store's path."""
        root = self.dir / number
        shutil.unpack_archive(SAMPLES / f"{number}.tar.xz", root)
        listing = SAMPLES / "1.json" if number == "1" else root / "manifests.json"
        manifests = json.loads(listing.read_bytes())
        return {root / name: expected for name, expected in manifests.items()}

    def stores(self):
        """Yields the path and the manifest of each store of each sample."""
        numbers = sorted(path.name.split(".")[0] for path in SAMPLES.glob("*.tar.xz"))
        self.assertLessEqual({"1", "2"}, set(numbers))
        for number in numbers:
            yield from self.unpack(number).items()

    @staticmethod
    def far(path):
        """Where the store's segments directory is now, if it has one."""
        return path.with_name("far") if path.name == "rebuilt" else None

    def mounted_sample(self, path, *options):
        self.require_root()  # some of the files are other users'
        moved = [f"segments={self.far(path)}"] if self.far(path) else []
        return self.mounted(path, options=",".join([*options, *moved]))

    def fsck(self, path, *options, status=0):
        moved = ["--segments", self.far(path)] if self.far(path) else []
        done = self.bwtfs("fsck", "--json", *options, *moved, path, status=status)
        return json.loads(done.stdout)

    def assert_matches(self, root, expected):
        self.assertFalse(manifest.differences(manifest.of_mount(root), expected))

    def assert_clean(self, path):
        report = self.fsck(path)
        self.assertEqual((report["status"], report["problems"]), ("clean", []))


class EverySample(Samples):
    def test_it_mounts_read_only_as_its_manifest_says_and_is_not_changed(self):
        for path, expected in self.stores():
            before = contents(path.parent)
            with self.mounted_sample(path, "ro") as root:
                self.assert_matches(root, expected)
            self.assertTrue(contents(path.parent) == before)

    def test_fsck_finds_it_clean(self):
        for path, _ in self.stores():
            self.assert_clean(path)

    def test_it_takes_changes_and_keeps_the_rest(self):
        for path, expected in self.stores():
            with self.mounted_sample(path) as root:
                self.assert_matches(root, expected)
                files = sorted(filter(is_small_file, root.rglob("*")))
                written = {root / "new": harness.sample_text(5000)}
                for file in files[::2]:
                    written[file] = b"!" + file.read_bytes()[1:]
                    with file.open("r+b") as changing:
                        changing.write(b"!")
                (root / "new").write_bytes(written[root / "new"])
            self.assert_clean(path)
            named = {facts["ino"] for facts in expected.values() if facts["ino"] < 2**40}
            self.assertEqual(self.fsck(path)["inodes"], len(named) + 1, "the orphan is gone")
            with self.mounted_sample(path) as root:
                self.assertEqual({file: file.read_bytes() for file in written}, written)
                changed = manifest.differences(manifest.of_mount(root), expected)
            paths = (manifest.key(file.relative_to(root)) for file in written)
            self.assertCountEqual(changed, ["/", *paths])

    def test_it_is_the_same_when_all_is_compressed_again(self):
        for path, expected in self.stores():
            with self.mounted_sample(path) as root:
                self.bwtfs("compact", "--level", "max", root)
            self.assert_clean(path)
            with self.mounted_sample(path, "ro") as root:
                self.assert_matches(root, expected)

    def test_a_repair_restores_it_without_its_marker_and_its_index(self):
        for path, expected in self.stores():
            for file in (path / "bwtfs.store", *path.glob("index.db*"), *path.glob("index/*")):
                file.unlink()
            report = self.fsck(path, "--repair", status=1)
            self.assertEqual((report["status"], report["lost_bytes"]), ("repaired", 0))
            self.assert_clean(path)
            with self.mounted_sample(path) as root:
                self.assert_matches(root, expected)


class Format1Sample(Samples):
    """The sample of format 1 has all that its page describes."""

    def setUp(self):
        super().setUp()
        self.manifests = self.unpack("1")
        self.stores = {path.name: Store(path, self.far(path)) for path in self.manifests}
        self.store = self.stores["killed"]
        self.facts = self.manifests[self.store.path]

    def extents(self, path):
        return self.store.extents(self.store.look_up(path))

    def test_the_reader_of_the_page_agrees_with_the_manifest(self):
        for store in self.stores.values():
            expected = self.manifests[store.path]
            self.assertFalse(manifest.differences(format1_reader.manifest_of(store), expected))

    def test_it_has_every_level_and_stage_of_its_time(self):
        headers = [chunk_reader.header(self.store.chunk(number)) for number in self.store.chunks]
        steps = {step for header in headers for step in header.steps}
        self.assertEqual({stage for stage, _ in steps}, STAGES_OF_RELEASE_1)
        self.assertLessEqual({(1, 0), (1, 1)}, steps, "both orders of sorting")
        coders = {(header.level, header.steps[-1][0]) for header in headers if header.steps}
        self.assertLessEqual({(1, 2), (2, 3), (3, 4)}, coders, "each level with its own coder")
        self.assertLessEqual({0, 8}, {len(header.steps) for header in headers})
        self.assertEqual((self.store.state["level"], self.store.state["steps_high"] >> 48), (0, 18))

    def test_it_has_every_kind_of_segment_and_chunk(self):
        segments, chunks = self.store.rows["segments"], self.store.rows["chunks"]
        self.assertEqual({segment.sealed for segment in segments}, {0, 1})
        self.assertTrue(any(segment.live < segment.size for segment in segments), "a dead record")
        self.assertTrue(any(chunk.live < chunk.content for chunk in chunks))
        self.assertEqual({chunk.shared for chunk in chunks}, {0, 1})
        self.assertEqual({chunk.stale for chunk in chunks}, {0, 1})

    def test_it_is_still_clean_with_its_dead_records_punched_out(self):
        for segment in self.store.rows["segments"]:
            dead = [row for row in self.store.records(segment) if row.id not in self.store.chunks]
            with self.store.file(segment.id, "seg").open("r+b") as file:
                for record in dead:
                    os.pwrite(file.fileno(), bytes(record.size), record.position)
        self.assert_clean(self.store.path)

    def test_it_has_every_kind_of_extent(self):
        (twin,), (other,) = self.extents(b"data/twin"), self.extents(b"data/other twin")
        self.assertEqual(twin._replace(ino=other.ino), other)
        self.assertNotEqual(twin.digest, 0)
        users = {row.ino for row in self.store.rows["extents"] if row.source == twin.source}
        self.assertGreater(len(users), 2, "small files in one chunk")
        sources = {extent.source for extent in self.extents(b"data/two chunks")}
        self.assertEqual(len(sources), 2)
        self.assertEqual({extent.source for extent in self.extents(b"data/clone")}, sources)
        signs = [extent.source > 0 for extent in self.extents(b"data/patched")]
        self.assertEqual(signs, [True, True, True, False, True])
        (island,) = self.extents(b"data/holes")
        self.assertTrue(0 < island.off < self.facts["/data/holes"]["size"] - island.length)
        self.assertGreater(self.extents(b"data/huge")[0].off, 2**62)

    def test_it_has_staged_records(self):
        first, _, last = self.extents(b"staged/blocks")
        self.assertGreater(last.off + last.length, 2 * format1_reader.BLOCK_SIZE)
        self.assertNotEqual(first.start >> 44, 0, "a salt")
        self.assertEqual(last.start - first.start, last.off)
        self.assertEqual(self.extents(b"staged/clone")[0].start >> 20, first.start >> 20)

    def test_a_staged_block_is_checked_by_itself(self):
        first, *_ = self.extents(b"staged/blocks")
        (clone,) = self.extents(b"staged/clone")
        expected = self.store.extent_bytes(clone)
        with self.store.file(-first.source, "stage").open("r+b") as file:
            os.pwrite(file.fileno(), bytes(4096), (first.start >> 20) % 2**24 + 4096)
        self.assertRaises(format1_reader.Damage, self.store.extent_bytes, first)
        self.assertEqual(self.store.extent_bytes(clone), expected)
        self.assertEqual(self.bwtfs("cat", self.store.path, "staged/clone").stdout, expected)

    def test_it_was_not_closed_and_needs_its_log(self):
        self.assertEqual([store.state["clean"] for store in self.stores.values()], [0, 1])
        (orphan,) = (inode for inode in self.store.inodes.values() if inode.links == 0)
        self.assertEqual(self.store.read(orphan.ino), b"still open\n")
        (self.store.path / "index.db-wal").unlink()
        self.assertNotIn(b"staged", Store(self.store.path).entries(format1_reader.ROOT))

    def test_its_catalog_has_every_kind_of_entry_and_replays_to_the_index(self):
        catalog = base, *logs = self.store.catalog()
        self.assertGreater(len(base.contents), 1)
        self.assertGreater(len(logs), 1)
        kinds = {entry[:2] for file in catalog for entry in format1_reader.catalog_entries(file)}
        self.assertEqual(len(kinds), 10)
        self.assertTrue(self.store.catalog_is_exact())

    def test_it_has_every_kind_of_inode_name_and_attribute(self):
        inodes, xattrs = self.store.rows["inodes"], self.store.rows["xattrs"]
        self.assertEqual({inode.mode >> 12 for inode in inodes}, {1, 2, 4, 6, 8, 10, 12})
        self.assertEqual(self.facts["/types/linked"], self.facts["/types/directory/linked below"])
        self.assertEqual(self.facts["/types/character device"]["device"], [4095, 2**20 - 1])
        self.assertEqual(self.facts["/types/longest symlink"]["size"], 4095)
        self.assertEqual(self.facts["/attributes/owned"]["owner"], [2**32 - 2, 2**31])
        self.assertEqual(self.facts["/attributes/owned"]["mode"], "107777")
        self.assertEqual(self.facts["/attributes/before 1970"]["mtime"], -(2**33) * 10**9 + 1)
        self.assertEqual(self.facts["/attributes/far off"]["mtime"], 2**40 * 10**9 - 1)

        names = self.store.entries(self.store.look_up(b"names"))
        self.assertLessEqual({b"n" * 255, b"\xff\xfe not UTF-8", b"line\nbreak\t\x1b"}, set(names))
        self.assertTrue(any(name.slot != name.ino for name in self.store.rows["names"]))
        acls = {b"system.posix_acl_access", b"system.posix_acl_default"}
        self.assertLessEqual({b"trusted.note", *acls}, {xattr.name for xattr in xattrs})
        self.assertLessEqual({0, 65536}, {len(xattr.value) for xattr in xattrs})

    def test_it_has_a_segments_directory_with_a_claim(self):
        store = self.stores["rebuilt"]
        self.assertEqual(list(store.marker), ["format", "uuid", "segments", "claim"])
        kinds = {path.suffix for path in store.segments.iterdir()}
        self.assertEqual(kinds, {".segments", ".claim", ".seg", ".cat"})
        self.assertTrue((store.path / "evidence/1/report.txt").exists())


if __name__ == "__main__":
    harness.main()
