"""Stores and segments directories that are mixed up, copied, or left half made."""

import shutil

import format1_reader
import harness
import old_stores
import remotes

FILES = {"precious": harness.sample_noise(100_000), "small": b"1"}
LATER = {"later": b"2"}
OPENINGS = 34  # more than a manifest remembers


class Mistakes(remotes.Case):
    def setUp(self):
        super().setUp()
        self.far = self.dir / "far"
        self.far.mkdir()
        (self.dir / "mnt").mkdir()
        self.write(FILES, options="segments=far")

    def write(self, files, store="store", options=None):
        with self.mounted(store, options=options) as root:
            harness.write_tree(root, files)

    def open_many_times(self):
        for number in range(OPENINGS):
            self.bwtfs("snapshot", "create", "store", f"s{number}")

    def refusal(self, *command, status=1):
        before = harness.snapshot(self.far)
        said = self.bwtfs(*command, status=status).stderr.decode()
        self.assertEqual(harness.snapshot(self.far), before)
        return said

    def test_a_stores_own_segments_are_no_segments_directory(self):
        said = self.refusal("mount", "store", "mnt", "-o", "segments=store/segments")
        self.assertIn("part of a store", said)
        self.write(LATER)
        self.assert_holds(FILES | LATER, "far")

    def test_the_segments_of_a_store_that_is_still_there_are_not_taken_over(self):
        self.write(FILES, "local")
        before = harness.snapshot(self.dir / "local")
        said = self.refusal("fsck", "--repair", "--segments", "local/segments", "new", status=12)
        self.assertIn("part of a store", said)
        self.assertEqual(harness.snapshot(self.dir / "local"), before)
        self.assert_reads(FILES, "local/segments")

    def test_a_copy_with_changes_of_its_own_is_refused_once_it_is_behind(self):
        with self.mounted() as root:
            self.bwtfs("sync", root)
            (root / "unpacked").write_bytes(b"3")
            shutil.copytree(self.dir / "store", self.dir / "copy")
        self.write(LATER)
        self.assertIn("holds a newer state", self.refusal("mount", "copy", "mnt"))
        self.assert_reads(FILES | {"unpacked": b"3"}, "copy")

    def test_a_copy_without_its_ledger_is_refused_once_it_is_behind(self):
        shutil.copytree(self.dir / "store", self.dir / "copy")
        (self.dir / "copy/ledger").unlink()
        self.write(LATER, options="grace=0")
        self.assertIn("holds a newer state", self.refusal("mount", "copy", "mnt"))

    def test_repairing_an_old_copy_does_not_hide_the_state_of_the_original(self):
        shutil.copytree(self.dir / "store", self.dir / "copy")
        self.open_many_times()
        self.write(LATER, options="grace=0")
        self.assertIn("holds a newer state", self.refusal("fsck", "--repair", "copy", status=9))
        self.write({})
        self.assertEqual(self.bwtfs("cat", "far", "later").stdout, LATER["later"])

    def test_a_writer_takes_back_the_marker_that_a_new_store_has_replaced(self):
        (self.dir / "elsewhere").mkdir()
        self.write({}, "other", "segments=elsewhere")
        shutil.copytree(self.dir / "elsewhere", self.far, dirs_exist_ok=True)
        self.write(LATER)
        self.rebuild("far", "new")
        self.assert_reads(FILES | LATER, "new")

    def test_a_rebuild_that_failed_takes_the_directory_over_when_it_is_run_again(self):
        obstacle = self.dir / "new/ledger.new"
        obstacle.mkdir(parents=True)
        self.bwtfs("fsck", "--repair", "--segments", "far", "new", status=12)
        obstacle.rmdir()
        self.rebuild("far", "new")
        self.assertIn("taken that directory over", self.refusal("mount", "store", "mnt"))
        self.assert_holds(FILES, "new")

    def test_a_reader_follows_a_writer_that_was_opened_many_times_since_it_looked(self):
        view = shutil.copytree(self.far, self.dir / "view")
        with self.mounted(view, "reader", "ro") as reader:
            self.open_many_times()
            # The newest head comes first, so that the reader cannot get by with those before it.
            for path in sorted(self.far.iterdir(), reverse=True):
                if not (view / path.name).exists():
                    shutil.copy(path, view)
            last = reader / f".bwtfs/snapshots/s{OPENINGS - 1}"
            self.wait_until(last.exists, "the reader has the last snapshot")

    def test_a_segments_directory_in_place_of_a_store_gets_advice_that_fits(self):
        self.assertRegex(self.refusal("compact", "far"), r"only be read.*-o ro'\n")
        self.assertRegex(self.refusal("fsck", "--repair", "far", status=8), r"makes one of them\n")


class Format1(old_stores.Case):
    def test_a_copy_is_not_upgraded_after_the_original_has_been(self):
        copy = shutil.copytree(self.rebuilt, self.dir / "copy")
        expected = self.bwtfs("cat", copy, "before", "after").stdout
        self.bwtfs("snapshot", "create", self.rebuilt, "upgraded")
        self.assert_refused("another copy of this store has upgraded", "compact", copy)
        self.assertEqual(format1_reader.read_marker(copy / "bwtfs.store")["format"], "1")
        self.assertEqual(self.bwtfs("cat", copy, "before", "after").stdout, expected)

    def test_its_segments_directory_is_not_taken_for_files_to_import(self):
        said = self.bwtfs("ls", self.far, status=1).stderr
        self.assertIn(b"fsck --repair --segments", said)
        self.assertNotIn(b"import", said)


harness.main()
