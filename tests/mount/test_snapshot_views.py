"""Snapshots as a mount shows them: in .bwtfs/snapshots, and as mounts of their own."""

import errno
import mmap
import os

import harness
import mounts


class Views(mounts.MountedCase):
    def setUp(self):
        super().setUp()
        self.dot, self.snapshots = self.mnt / ".bwtfs", self.mnt / ".bwtfs/snapshots"

    def take(self, name, content):
        self.file.write_bytes(content)
        self.bwtfs("snapshot", "create", self.mnt, name)

    def delete(self, name):
        self.bwtfs("snapshot", "delete", self.mnt, name)


class InTheMount(Views):
    def assert_shows(self, contents):
        """Looks twice, so that the kernel has every answer cached that it may cache."""
        for _ in range(2):
            self.assertEqual(os.listdir(self.mnt), ["file"])
            self.assertEqual((self.dot.exists(), self.snapshots.exists()), (bool(contents),) * 2)
            if contents:
                self.assertEqual(os.listdir(self.dot), ["snapshots"])
                self.assertCountEqual(os.listdir(self.snapshots), contents)
            paths = {name: self.snapshots / name / "file" for name in ("one", "two")}
            found = {name: path.read_bytes() for name, path in paths.items() if path.exists()}
            self.assertEqual(found, contents)

    def test_names_come_and_go_at_once(self):
        self.file.touch()
        for round in (b"first", b"again"):
            self.assert_shows({})
            self.take("one", round)
            self.assert_shows({"one": round})
            self.take("two", b"2")
            self.assert_shows({"one": round, "two": b"2"})
            self.delete("one")
            self.assert_shows({"two": b"2"})
            self.take("one", b"other")
            self.assert_shows({"one": b"other", "two": b"2"})
            self.delete("one")
            self.delete("two")

    def test_a_directory_that_stays_open_shows_later_snapshots(self):
        self.take("one", b"1")
        with mounts.opened(self.snapshots, os.O_RDONLY) as fd:
            self.assertEqual(os.listdir(fd), ["one"])
            self.take("two", b"2")
            self.wait_until(lambda: len(os.listdir(fd)) == 2, "it is listed")

    def test_a_real_entry_wins_for_as_long_as_it_is_there(self):
        self.dot.write_bytes(b"real")
        self.take("one", b"1")
        self.assertEqual(self.dot.read_bytes(), b"real")
        self.dot.rename(self.mnt / "aside")
        self.assertEqual(os.listdir(self.snapshots), ["one"])

    def test_nothing_in_a_snapshot_can_be_changed(self):
        self.take("one", b"content")
        old = self.snapshots / "one/file"

        def write_through_mapping():
            with mounts.opened(old, os.O_RDWR) as fd, mmap.mmap(fd, 7) as mapping:
                mapping[:] = b"changed"
                mapping.flush()

        for change in (
            lambda: old.write_bytes(b""), old.unlink, lambda: old.chmod(0), write_through_mapping,
            lambda: old.rename(self.mnt / "out"), lambda: self.file.rename(old), self.dot.rmdir,
            lambda: os.link(old, self.mnt / "out"), (self.snapshots / "new").mkdir,
            lambda: self.dot.rename(self.mnt / "out"),
        ):
            with self.failing_with(errno.EROFS, errno.EXDEV):
                change()
        self.wait_until(lambda: old.read_bytes() == b"content", "the mapped page is dropped")
        self.options = "check_opens"
        self.remount()
        with self.failing_with(errno.EROFS):
            os.open(old, os.O_WRONLY)

    def test_an_open_file_of_a_deleted_snapshot_gives_ESTALE(self):
        self.take("one", b"content")
        with mounts.opened(self.snapshots / "one/file", os.O_RDONLY) as fd:
            self.delete("one")
            self.take("one", b"changed")
            with self.failing_with(errno.ESTALE):
                os.read(fd, 7)


class AsAMount(Views):
    def test_a_snapshot_mounts_read_only_beside_the_writer_or_alone(self):
        self.take("a, b", b"then")
        self.file.write_bytes(b"now")
        for _ in range(2):
            with self.mounted(point="old", options=r"rw,snapshot=a\, b") as old:
                self.assertEqual((old / "file").read_bytes(), b"then")
                self.assertTrue(os.statvfs(old).f_flag & os.ST_RDONLY)
            if self.is_mounted():
                self.unmount()
        self.mount()

    def test_a_mounted_snapshot_outlasts_the_writers_repacking(self):
        content = harness.sample_text(mounts.MIB)
        (self.mnt / "spent").write_bytes(harness.sample_text(mounts.MIB, seed=1))
        self.file.write_bytes(content)
        self.remount()
        (self.mnt / "spent").unlink()
        self.bwtfs("snapshot", "create", self.mnt, "one")
        with self.mounted(point="old", options="snapshot=one") as old:
            self.file.unlink()
            self.bwtfs("compact", "--level=fast", self.store)
            self.assertEqual((old / "file").read_bytes(), content)

    def test_an_unknown_snapshot_is_named_and_nothing_is_mounted(self):
        (self.dir / "old").mkdir()
        for option, status, saying in (("snapshot=absent", 1, b"absent"), ("snapshot=", 2, b"needs")):
            done = self.bwtfs("mount", "store", "old", "-o", option, status=status)
            self.assertIn(saying, done.stderr)
            self.assertFalse(self.is_mounted(self.dir / "old"))


class OfASegmentsDirectory(Views):
    def mount(self):
        (self.dir / "far").mkdir(exist_ok=True)
        self.bwtfs("mount", self.store, self.mnt, "-o", "segments=far")

    def test_a_reader_keeps_its_tree_and_gains_and_loses_snapshots(self):
        self.file.write_bytes(b"published")
        self.bwtfs("sync", self.mnt)
        with self.mounted("far", "reader", "ro") as reader:
            shown = reader / ".bwtfs/snapshots"
            self.assertFalse(shown.exists())
            for name in ("one", "two"):
                self.take(name, name.encode())
                self.bwtfs("sync", self.mnt)
                self.wait_until(lambda: shown.exists() and name in os.listdir(shown), "it is listed")
                self.assertEqual((shown / name / "file").read_bytes(), name.encode())
            self.delete("one")
            self.bwtfs("sync", self.mnt)
            self.wait_until(lambda: not (shown / "one").exists(), "it is gone")
            self.assertEqual(os.listdir(shown), ["two"])
            self.assertEqual((reader / "file").read_bytes(), b"published")

    def test_it_is_not_mounted_for_writing(self):
        (self.dir / "reader").mkdir()
        self.assertRegex(self.bwtfs("mount", "far", "reader", status=1).stderr, b"segments.*-o ro")


harness.main()
