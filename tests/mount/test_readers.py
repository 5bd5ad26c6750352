"""Readers of a segments directory alone, beside its writer."""

import errno
import os

import harness
import mounts
import remotes
from mounts import KIB, MIB

FIRST = {"dir/text": harness.sample_text(MIB), "noise": harness.sample_noise(300 * KIB), "small": b"1"}
LATER = {"later": harness.sample_text(100 * KIB, 1)}


class Readers(mounts.Case, remotes.Case):
    def setUp(self):
        super().setUp()
        self.far = self.dir / "far"
        self.far.mkdir()
        self.bwtfs("mount", "store", "mnt", "-o", "segments=far,chunk_size=64K")
        self.addCleanup(self.bwtfs, "unmount", "mnt")
        harness.write_tree(self.mnt, FIRST)
        self.bwtfs("sync", "mnt")

    def reader(self, point="reader", options="ro"):
        return self.mounted("far", point, options)

    def wait_for_snapshot(self, reader, name):
        self.bwtfs("snapshot", "create", "mnt", name)
        self.bwtfs("sync", "mnt")
        path = reader / ".bwtfs/snapshots" / name
        self.wait_until(path.exists, "the reader has the snapshot")
        return path

    def end_the_grace_period(self):
        self.bwtfs("unmount", "mnt")
        self.bwtfs("mount", "store", "mnt", "-o", "grace=0")
        self.bwtfs("sync", "mnt")

    def test_the_commands_that_read_take_a_segments_directory_and_write_nothing(self):
        self.bwtfs("snapshot", "create", "mnt", "one")
        self.bwtfs("sync", "mnt")
        self.rclone_mount(self.far, "view", "--read-only")
        self.assertIn(b"noise", self.bwtfs("ls", "view").stdout)
        self.assertIn(b"dir", self.bwtfs("du", "view").stdout)
        self.assertEqual(self.bwtfs("cat", "view", "noise").stdout, FIRST["noise"])
        self.assertIn(b"one", self.bwtfs("snapshot", "list", "view").stdout)
        self.bwtfs("extract", "view", "out")
        self.assert_same(remotes.files_in(self.dir / "out"), FIRST)
        self.bwtfs("fsck", "view")

    def test_a_segments_directory_is_not_mounted_for_writing(self):
        (self.dir / "reader").mkdir()
        before = harness.snapshot(self.far)
        self.assertIn(b"segments", self.bwtfs("mount", "far", "reader", status=1).stderr)
        with self.reader() as reader, self.failing_with(errno.EROFS):
            (reader / "new").write_bytes(b"")
        self.assertEqual(harness.snapshot(self.far), before)

    def test_each_reader_keeps_the_state_that_it_mounted_and_sees_later_snapshots(self):
        with self.reader("early") as early:
            harness.write_tree(self.mnt, LATER | {"small": b"2"})
            snapshot = self.wait_for_snapshot(early, "later")
            with self.reader("late") as late, self.reader("fixed", "ro,snapshot=later") as fixed:
                for root in (snapshot, late, fixed):
                    self.assert_same(remotes.files_in(root), FIRST | LATER | {"small": b"2"})
            self.assert_same(remotes.files_in(early), FIRST)

    def test_a_reader_finds_repacked_data_and_says_that_deleted_data_is_stale(self):
        mounted_from = set(os.listdir(self.far)) - {"bwtfs.segments"}
        with self.reader() as reader:
            (self.mnt / "noise").unlink()
            self.bwtfs("compact", "--level", "fast", "mnt")
            self.wait_for_snapshot(reader, "later")
            self.end_the_grace_period()
            self.assertEqual(mounted_from & set(os.listdir(self.far)), set())

            self.assertEqual(sorted(os.listdir(reader)), ["dir", "noise", "small"])
            for name in ("dir/text", "small"):
                self.assertEqual((reader / name).read_bytes(), FIRST[name])
            with self.failing_with(errno.ESTALE):
                (reader / "noise").read_bytes()

    def test_a_reader_never_gives_other_bytes_however_soon_the_writer_deletes(self):
        self.end_the_grace_period()
        with self.reader() as reader:
            harness.write_tree(self.mnt, {name: data[::-1] + b"x" for name, data in FIRST.items()})
            self.bwtfs("compact", "mnt")
            self.bwtfs("sync", "mnt")
            for name in FIRST:
                with self.failing_with(errno.ESTALE):
                    (reader / name).read_bytes()

    def test_reading_one_file_fetches_little_else(self):
        others = {f"many/{n}": harness.sample_noise(100 * KIB, 10 + n) for n in range(80)}
        harness.write_tree(self.mnt, others)
        self.bwtfs("sync", "mnt")
        with self.reader() as reader:
            self.assertEqual((reader / "many/40").read_bytes(), others["many/40"])
            self.assertIn(self.info(reader)["remote_read_bytes"], range(100 * KIB, 2 * MIB))


harness.main()
