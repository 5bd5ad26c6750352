"""Reading a store of format 1 as it is, and upgrading it."""

import errno
import json
import os
import re
import shutil

import harness
import manifest
import old_stores
from format1_reader import Store, read_marker
from old_stores import DISOWN_CATALOG, MANIFESTS, contents, craft, flip, write_marker

STAGE = "staging/000000000045.stage"


class Case(old_stores.Case):
    def upgrade(self, path, **options):
        """Runs a writer that has nothing to write. Returns what it says."""
        nothing = harness.write_tree(self.dir / "nothing", {})
        return self.bwtfs("import", path, nothing, **options).stderr.decode()

    def point_at(self, segments, store=None):
        store = store or self.rebuilt
        lines = read_marker(store / "bwtfs.store")
        for name in ("bwtfs.store", "segments/bwtfs.segments"):
            write_marker(store / name, **{**lines, "segments": segments})

    def format_of(self, path):
        return json.loads(self.bwtfs("info", "--json", path).stdout)["format"]


class Reading(Case):
    def test_every_reading_command_works_and_changes_nothing(self):
        before, names = contents(self.dir), set(self.dir.rglob("*"))
        for path, name in ((self.killed, "staged/blocks"), (self.rebuilt, "after")):
            old = Store(path)
            expected = old.read(old.look_up(name.encode()))
            self.assertEqual(self.format_of(path), 1)
            self.assertEqual(self.bwtfs("cat", path, name).stdout, expected)
            self.assertIn(name.encode(), self.bwtfs("ls", "-R", path).stdout)
            self.bwtfs("du", path)
            self.bwtfs("inspect", path, name)
            self.bwtfs("extract", path, "out", name)
            self.assertIn(expected, contents(self.dir / "out").values())
            shutil.rmtree(self.dir / "out")
        self.assert_unchanged(before)
        self.assertEqual(set(self.dir.rglob("*")), names)

    def test_a_segments_directory_alone_is_refused_with_the_command_that_helps(self):
        for command, status in (("ls", 1), ("info", 1), ("compact", 1), ("fsck", 8), ("scrub", 8)):
            self.assert_refused("fsck --repair --segments", command, self.far, status=status)

    def test_damaged_staged_bytes_cost_a_reader_their_block_and_stop_the_upgrade(self):
        clone = self.bwtfs("cat", self.killed, "staged/clone").stdout
        flip(self.killed / STAGE, 1000)
        self.assertEqual(self.bwtfs("cat", self.killed, "staged/blocks", status=1).stdout, b"")
        self.assertEqual(self.bwtfs("cat", self.killed, "staged/clone").stdout, clone)
        self.assert_refused("--repair", "compact", self.killed)
        self.fsck(self.killed, "--repair", status=1)
        self.upgrade(self.killed)
        self.assert_clean(self.killed)

    def test_rows_that_would_lose_or_alter_bytes_are_refused(self):
        for statement in (
            "DELETE FROM chunks WHERE id = 14",
            "DELETE FROM segments",
            "DELETE FROM inodes WHERE ino = 1",
            "DELETE FROM inodes WHERE ino = 16",
            "UPDATE inodes SET links = 0 WHERE ino = 17",
            "UPDATE inodes SET size = 3 WHERE ino = 17",
            "UPDATE extents SET start = 9 WHERE ino = 17",
            "UPDATE extents SET off = 5 WHERE ino = 51 AND off > 0",
            "UPDATE state SET value = 9 WHERE name = CAST('next_ino' AS BLOB)",
            "UPDATE state SET value = 9 WHERE name = CAST('next_chunk' AS BLOB)",
        ):
            with self.subTest(statement):
                self.unpack()
                craft(self.killed, statement)
                self.assert_refused("the index is damaged", "ls", self.killed)
                self.assert_refused("the index is damaged", "compact", self.killed)


class Upgrading(Case):
    def test_the_first_writer_says_so_and_leaves_no_old_file_but_the_segments(self):
        segments = {path: path.read_bytes() for path in self.killed.glob("segments/*.seg")}
        self.assertIn("upgrading the store from format 1", self.upgrade(self.killed))
        self.assertNotIn("upgrading", self.upgrade(self.killed))
        self.assertEqual(self.format_of(self.killed), 2)
        self.assertEqual(read_marker(self.killed / "segments/bwtfs.segments")["format"], "2")
        self.assertLessEqual(segments.items(), contents(self.killed).items())
        for old in ("index.db*", "commit", "staging", "segments/????????????.cat"):
            self.assertEqual(list(self.killed.glob(old)), [])
        self.assert_clean(self.killed)

    def test_nothing_is_sent_again_and_the_segments_directory_still_stands_alone(self):
        segments = {path: path.stat().st_mtime_ns for path in self.far.glob("*.seg")}
        expected = self.bwtfs("cat", self.rebuilt, "before", "after").stdout
        self.upgrade(self.rebuilt)
        self.assertEqual({p: p.stat().st_mtime_ns for p in self.far.glob("*.seg")}, segments)
        self.assertEqual(read_marker(self.far / "bwtfs.segments")["format"], "2")
        shutil.rmtree(self.rebuilt)
        self.fsck("new", "--repair", "--segments", self.far, status=1)
        self.assertEqual(self.bwtfs("cat", "new", "before", "after").stdout, expected)

    def test_the_unfinished_end_of_a_segment_does_no_harm(self):
        with (self.killed / "segments/00000000003f.seg").open("ab") as segment:
            segment.write(b"BWTR, and no more")
        shutil.copy(segment.name, self.killed / "segments/000000000047.seg")
        self.upgrade(self.killed)
        self.assert_clean(self.killed)
        self.assertFalse((self.killed / "segments/000000000047.seg").exists())

    def test_a_large_directory_finds_every_name_and_takes_more(self):
        craft(
            self.rebuilt,
            DISOWN_CATALOG,
            "WITH RECURSIVE n(i) AS (SELECT 10 UNION ALL SELECT i + 1 FROM n WHERE i < 609) "
            "INSERT INTO names SELECT 1, i, CAST('link' || i AS BLOB), 2, 8 FROM n",
            "UPDATE inodes SET links = 601 WHERE ino = 2",
        )
        self.assert_clean(self.rebuilt)
        with self.mounted(self.rebuilt) as root:
            self.assertEqual({(root / f"link{i}").stat().st_ino for i in range(10, 610)}, {2})
            (root / "link10").rename(root / "last")
            self.assertEqual(len(os.listdir(root)), 602)
        self.assert_clean(self.rebuilt)

    def test_more_rows_than_are_kept_in_memory_go_in_several_steps(self):
        expected = self.bwtfs("cat", self.killed, "staged/blocks").stdout
        craft(
            self.killed,
            DISOWN_CATALOG,
            "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 800) "
            "INSERT INTO xattrs SELECT 17, CAST('user.' || i AS BLOB), zeroblob(65536) FROM n",
        )
        self.upgrade(self.killed)
        self.assert_clean(self.killed)
        self.assertEqual(self.bwtfs("cat", self.killed, "staged/blocks").stdout, expected)

    def test_a_backup_that_was_copied_over_the_upgraded_store_destroys_nothing(self):
        backup = contents(self.killed)
        self.upgrade(self.killed)
        for path, data in backup.items():
            path.parent.mkdir(exist_ok=True)
            path.write_bytes(data)
        (self.killed / "lock").unlink()
        self.assert_refused("files of format 1 and of format 2", "compact", self.killed)

    def test_a_store_whose_segments_directory_is_its_own_waits_until_that_has_moved(self):
        expected = self.bwtfs("cat", self.rebuilt, "before", "after").stdout
        own = self.rebuilt / "segments"
        for path in self.far.glob("0*"):
            path.rename(own / path.name)
        shutil.rmtree(self.far)
        self.far.symlink_to(own)
        for name in (self.far, own):
            self.point_at(name)
            self.assert_refused("part of the store", "compact", self.rebuilt)
            self.assertEqual(self.bwtfs("cat", self.rebuilt, "before", "after").stdout, expected)
        shutil.copytree(own, self.dir / "moved")
        harness.write_tree(self.dir / "src", {"more": b"more"})
        self.bwtfs("import", self.rebuilt, "src", "-o", "segments=moved")
        self.assert_clean(self.rebuilt)
        self.assertEqual(self.bwtfs("cat", "moved", "before", "after").stdout, expected)

    def test_neither_is_upgraded_of_two_stores_that_share_the_segments_of_one(self):
        shutil.copytree(self.killed / "segments", self.dir / "copy")
        self.fsck("new", "--repair", "--segments", "copy", status=1)
        shutil.copytree(self.dir / "copy", self.killed / "segments", dirs_exist_ok=True)
        self.point_at(self.killed / "segments", self.dir / "new")
        self.assert_refused("part of a store", "compact", "new")
        self.assert_refused("taken them over", "compact", self.killed)

    def test_without_its_segments_directory_it_changes_nothing(self):
        self.far.rename(self.dir / "away")
        self.assert_refused("cannot open the segments directory", "compact", self.rebuilt)
        self.far.mkdir()
        self.assert_refused("is it mounted?", "compact", self.rebuilt)
        self.assert_refused("segments inside it", "import", self.killed, "far", "-o", "segments=away")

    def test_without_room_it_changes_nothing_and_names_the_bytes_that_are_enough(self):
        self.require_root()
        self.require_fuse()
        disk = self.dir / "disk"
        disk.mkdir()
        self.run_program("mount", "-t", "tmpfs", "-o", "size=4M", "none", disk)
        (self.killed / "reserve").unlink()
        store = shutil.copytree(self.killed, disk / "killed")
        with self.assertRaises(OSError) as caught, open(disk / "filler", "wb", 0) as filler:
            while True:
                filler.write(bytes(4096))
        self.assertEqual(caught.exception.errno, errno.ENOSPC)
        before, names = contents(self.dir), set(disk.rglob("*"))
        needed = int(re.search(r"needs (\d+) bytes", self.upgrade(store, status=1))[1])
        self.assert_unchanged(before)
        self.assertEqual(set(disk.rglob("*")), names)
        os.truncate(filler.name, os.path.getsize(filler.name) - needed)
        with self.mounted(store) as root:
            self.assertFalse(manifest.differences(manifest.of_mount(root), MANIFESTS["killed"]))
        self.assertEqual(self.format_of(store), 2)
        self.assert_clean(store)


if __name__ == "__main__":
    harness.main()
