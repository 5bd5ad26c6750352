"""The program writes what the format's pages say: a reader that follows them gets it all back."""

import os
import random
import shutil
import struct

import harness
import make_sample
import manifest
import store_reader
import store_rules
from harness import sample_noise, sample_text
from store_reader import Damage, Store, checksum, read_marker

FILES = {
    "book/long": make_sample.lines(100 << 10, b"long"),
    "book/short": sample_text(3000, 2),
    "book/twin": sample_text(3000, 2),
    "empty": b"",
}


def flip(path, at):
    data = path.read_bytes()
    path.write_bytes(data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :])


class Examples(harness.Case):
    def test_the_marker_on_the_page_is_sound(self):
        example = self.dir / "example"
        example.write_text(store_reader.PAGE.split("```\n")[1])
        self.assertEqual(list(read_marker(example)), ["format", "uuid", "segments", "claim"])

    def test_the_column_on_the_page_gives_its_values(self):
        stored = store_reader.PAGE.split("7, 8, 9, 10, 20 with guess 2 are the bytes `")[1]
        fields = store_reader.Fields(bytes.fromhex(stored.split("`")[0]))
        self.assertEqual(store_reader.parse_column(fields, 5), (2, [7, 8, 9, 10, 20]))
        self.assertFalse(fields)


class Imported(harness.Case):
    """These need neither FUSE nor root."""

    def imported(self, files, options="chunk_size=64K", name="store"):
        source = harness.write_tree(self.dir / f"source of {name}", files)
        self.bwtfs("import", "-o", options, name, source)
        return Store(self.dir / name)

    def assert_holds(self, store, files):
        for path, data in files.items():
            self.assertTrue(store.tree.read(store.tree.look_up(path.encode())) == data, path)
        store_rules.check(store)

    def test_extents_pieces_and_chunks_give_the_bytes_that_were_written(self):
        self.assert_holds(self.imported(FILES), FILES)

    def test_patches_give_the_bytes_of_each_version(self):
        text, files = sample_text(6000), {}
        for version in range(4):
            text = text[: 1000 * version] + sample_text(200, version + 1) + text[1000 * version :]
            files[f"version {version}"] = text
            store = self.imported(files)
        self.assertEqual(store.manifest.patched_pieces, 3)
        self.assert_holds(store, files)

    def test_a_table_of_many_pages(self):
        files = {f"many/{number}": b"" for number in range(1300)}
        store = self.imported(files)
        self.assertEqual([store.page(root).level for root in store.manifest.roots[:3]], [1, 1, 1])
        self.assert_holds(store, files)

    def test_parity_of_each_size_and_share(self):
        """A raw chunk's record has 48 bytes beside its content, so these are near the edges."""
        cases = [(4080 - 48, 1), (4081 - 48, 1), (8172 - 48, 50), (8173 - 48, 7), (4300_000, 3)]
        for size, percent in cases:
            files = {"noise": sample_noise(size)}
            store = self.imported(files, f"parity={percent}%", f"store {size}")
            ((number,),) = store.packed["segments"]
            found = store_rules.parity_of(store.load(number, "seg"), store.seed ^ number)
            self.assertEqual(found, (percent, size + 48 * store.manifest.chunks))
            self.assert_holds(store, files)

    def test_a_segments_directory_is_read_with_its_store_and_alone(self):
        (self.dir / "far").mkdir()
        self.assert_holds(self.imported(FILES, "segments=far"), FILES)
        shutil.rmtree(self.dir / "store")
        self.assert_holds(Store(self.dir / "far"), FILES)

    def test_a_copy_of_the_stores_own_segments_is_read_alone(self):
        shutil.copytree(self.imported(FILES).path / "segments", self.dir / "copy")
        tree = Store(self.dir / "copy").tree
        self.assertEqual(tree.read(tree.look_up(b"book/twin")), FILES["book/twin"])
        self.assertEqual(self.bwtfs("cat", "copy", "book/twin").stdout, FILES["book/twin"])

    def test_the_reader_notices_a_changed_byte_in_each_kind_of_file(self):
        store = self.imported(FILES).path
        for pattern in ("bwtfs.store", "index/*.cat", "segments/*.seg", "segments/*.cat"):
            (path,) = store.glob(pattern)
            size = path.stat().st_size
            for at in (0, 60, size // 2, size - 1):
                flip(path, at)
                with self.subTest(f"{pattern} at {at}"), self.assertRaises(Damage):
                    store_rules.check(Store(store))
                flip(path, at)

    def test_a_writer_makes_again_what_the_page_says_may_be_missing(self):
        store = self.imported(FILES).path
        spare = ("segments/bwtfs.segments", "index/*.cat", "stamp", "lock", "reserve", "log")
        for pattern in spare:
            (path,) = store.glob(pattern)
            self.run_program("rm", "-d", path)
        self.assert_holds(self.imported({"new": b"new"}), {**FILES, "new": b"new"})
        for pattern in spare:
            self.assertTrue(list(store.glob(pattern)), pattern)

    def test_a_store_behind_its_stamp_is_refused(self):
        store = self.imported(FILES)
        self.assertEqual(store.stamp.catalog, store.manifest.id)
        for marks in ((store.manifest.id + 1, 0, 0), (0, store.manifest.id + 1, 100)):
            stamp = struct.pack("<3Q", *marks)
            (store.path / "stamp").write_bytes(stamp + struct.pack("<Q", checksum(stamp, store.seed)))
            self.assertRaises(Damage, Store, store.path)
            self.assertIn(b"is missing", self.bwtfs("ls", "store", status=1).stderr)
            flip(store.path / "stamp", 24)
            self.assertEqual(Store(store.path).stamp.catalog, 0)
            self.bwtfs("ls", "store")


class Mounted(harness.Case):
    def setUp(self):
        super().setUp()
        self.require_fuse()
        self.root = self.dir / "mnt"
        self.root.mkdir()

    def assert_reads_as_the_mount_does(self, name):
        store = Store(self.dir / name)
        store_rules.check(store)
        with self.mounted(name, options="ro"):
            expected = manifest.of_mount(self.root)
        self.assertFalse(manifest.differences(manifest.of_store(store), expected))
        return store

    def test_stores_with_some_of_everything(self):
        self.require_root()
        for name, expected in make_sample.Maker(self).make().items():
            with self.subTest(name):
                store = Store(self.dir / name)
                store_rules.check(store)
                self.assertFalse(manifest.differences(manifest.of_store(store), expected))

    def test_a_store_that_was_upgraded_from_format_1(self):
        self.require_root()
        shutil.unpack_archive(make_sample.SAMPLES / "1.tar.xz", self.dir)
        with self.mounted("killed"):
            pass
        store = self.assert_reads_as_the_mount_does("killed")
        self.assertEqual(store.marker["format"], "2")

    def test_a_crashed_store_that_was_repaired(self):
        self.require_root()
        shutil.unpack_archive(make_sample.SAMPLES / "2.tar.xz", self.dir)
        flip(min((self.dir / "killed/segments").glob("*.seg")), 100)
        self.bwtfs("fsck", "--repair", "killed", status=1)
        store = self.assert_reads_as_the_mount_does("killed")
        self.assertFalse(store.logs)
        self.assertIn(2, {chunk.raw_reason for chunk in store.packed["chunks"].values()})

    def change_at_random(self, rng, step):
        path, other = (self.root / f"file {number}" for number in rng.sample(range(5), 2))
        snapshots = sorted((self.root / manifest.SNAPSHOTS).glob("*"))
        path.touch()
        action, at = rng.randrange(12), rng.randrange(path.stat().st_size + 500)
        if action < 4:
            with path.open("r+b") as file:
                os.pwrite(file.fileno(), sample_text(rng.randrange(1, 1500), step), at)
        elif action < 6:
            data = path.read_bytes()
            other.write_bytes(data[:at] + b"edit %d" % step + data[at:])
        elif action == 6:
            with path.open("rb") as old, other.open("wb") as new:
                os.copy_file_range(old.fileno(), new.fileno(), 2000, at // 2)
        elif action == 7:
            os.truncate(path, at)
        elif action == 8:
            path.replace(other)
        elif action == 9:
            self.bwtfs("sync", self.root)
        elif action == 10 or len(snapshots) < 3:
            self.bwtfs("snapshot", "create", self.root, f"step {step}")
        else:
            self.bwtfs("snapshot", "delete", self.root, rng.choice(snapshots).name)

    def test_random_changes_with_kills_and_clean_ends(self):
        rng, maker, logs = random.Random(1), make_sample.Maker(self), 0
        for turn in range(6):
            with (maker.mounted if turn % 3 == 2 else maker.killed_after)("store", "level=fast"):
                for step in range(25 * turn, 25 * turn + 25):
                    self.change_at_random(rng, step)
                (self.root / "last").write_bytes(b"%d" % turn)
            store = self.assert_reads_as_the_mount_does("store")
            self.assertEqual(store.tree.read(store.tree.look_up(b"last")), b"%d" % turn)
            logs += len(store.logs)
        self.assertTrue(logs and store.manifest.patched_pieces and len(store.snapshots) > 1)
        self.bwtfs("snapshot", "restore", "store", min(store.snapshots))
        self.assert_reads_as_the_mount_does("store")


class TornLog(harness.Case):
    """The reader and the program agree on where a log with a hole ends, and on what is damage."""

    def setUp(self):
        super().setUp()
        shutil.unpack_archive(make_sample.SAMPLES / "2.tar.xz", self.dir)
        self.store = Store(self.dir / "killed")
        self.ids = list(self.store.logs)
        self.logs = [self.store.copies(file, "log")[0] for file in self.ids]

    def stamp(self, log, synced):
        marks = struct.pack("<3Q", 0, log, synced)
        check = struct.pack("<Q", checksum(marks, self.store.seed))
        (self.store.path / "stamp").write_bytes(marks + check)

    def agreed_bytes(self, path):
        tree = Store(self.store.path).tree
        data = tree.read(tree.look_up(path))
        self.assertTrue(self.bwtfs("cat", "killed", path).stdout == data)
        return data

    def assert_both_refuse(self):
        self.assertRaises(Damage, Store, self.store.path)
        self.assertIn(b"the log", self.bwtfs("ls", "killed", status=1).stderr)

    def test_a_hole_in_the_last_write_ends_the_log_unless_that_was_synced(self):
        data = self.logs[-1].read_bytes()
        at = data.index(b"cut short, and written again")
        entry = next(entry for entry in self.store.logs[self.ids[-1]] if entry.end > at)
        self.logs[-1].write_bytes(data[: entry.end])
        self.assertIn(b"written again", self.agreed_bytes(b"data/other twin"))
        for hole in (at, entry.end - 1):
            flip(self.logs[-1], hole)
            self.assertEqual(self.agreed_bytes(b"data/other twin"), b"")
            flip(self.logs[-1], hole)
        self.stamp(self.ids[-1], entry.end)
        flip(self.logs[-1], entry.end - 1)
        self.assert_both_refuse()

    def test_a_synced_file_vouches_for_those_before_it(self):
        self.stamp(self.ids[-1], self.store.logs[self.ids[-1]][-1].end)
        flip(self.logs[0], self.store.logs[self.ids[0]][-1].end - 1)
        self.assert_both_refuse()

    def test_bad_data_that_was_synced_spoils_only_itself(self):
        self.stamp(self.ids[-1], self.store.logs[self.ids[-1]][-1].end)
        flip(self.logs[0], self.logs[0].read_bytes().index(b"records 3"))
        self.assertIn(b"a logged change", self.agreed_bytes(b"data/overwritten"))
        self.assertRaises(Damage, self.agreed_bytes, b"logged/records")
        self.bwtfs("cat", "killed", "logged/records", status=1)


if __name__ == "__main__":
    harness.main()
