"""Bad input to mount and unmount names its cause, fails, and changes nothing."""

import ctypes
import re

import harness
import mounts


class BadInput(mounts.Case):
    def refuses(self, *args, saying, status=1):
        before = harness.snapshot(self.dir)
        self.assertIn(saying, self.bwtfs(*args, status=status).stderr.decode())
        self.assertFalse(self.is_mounted())
        self.assertEqual(harness.snapshot(self.dir), before)

    def make_store(self):
        with self.mounted() as mnt:
            (mnt / "file").write_bytes(b"kept")

    def test_a_missing_mount_point(self):
        self.refuses("mount", "store", "nowhere", saying="mount point nowhere: No such file")

    def test_a_mount_point_that_is_a_file(self):
        (self.dir / "file").touch()
        self.refuses("mount", "store", "file", saying="not a directory")

    def test_a_store_that_is_a_file(self):
        (self.dir / "file").touch()
        self.refuses("mount", "file", "mnt", saying="ot a directory")

    def test_a_store_whose_parent_is_missing(self):
        self.refuses("mount", "no/store", "mnt", saying="no/store")

    def test_an_empty_name(self):
        self.refuses("mount", "", "mnt", saying="No such file")
        self.refuses("mount", "store", "", saying="No such file")

    def test_a_directory_that_is_not_a_store_points_to_import(self):
        harness.write_tree(self.dir / "photos", {"one.jpg": b"picture"})
        self.refuses("mount", "photos", "mnt", saying="bwtfs import")

    def test_a_store_of_a_newer_format(self):
        self.make_store()
        marker = self.store / "bwtfs.store"
        lines = re.sub(rb"format \d+", b"format 999", marker.read_bytes()).rpartition(b"check ")[0]
        xxh3 = ctypes.CDLL("libxxhash.so.0").XXH3_64bits
        xxh3.restype = ctypes.c_uint64
        marker.write_bytes(lines + b"check %016x\n" % xxh3(lines, ctypes.c_size_t(len(lines))))
        self.refuses("mount", "store", "mnt", saying="999")

    def test_a_store_in_use_says_where(self):
        (self.dir / "second").mkdir()
        with self.mounted():
            for options in ("rw", "ro"):
                done = self.bwtfs("mount", "store", "second", "-o", options, status=1)
                self.assertIn(f"mounted at {self.mnt}", done.stderr.decode())
                self.assertFalse(self.is_mounted(self.dir / "second"))

    def test_a_mount_point_in_use(self):
        with self.mounted():
            self.assertIn(b"already mounted", self.bwtfs("mount", "new", "mnt", status=1).stderr)
        self.assertFalse((self.dir / "new").exists())

    def test_a_store_inside_its_mount_point(self):
        (self.dir / "alias").symlink_to("mnt")
        for store in ("mnt/store", "alias/store", "mnt/../mnt/store/"):
            self.refuses("mount", store, "mnt", saying="inside its mount point")

    def test_a_store_on_itself(self):
        self.refuses("mount", "mnt", "mnt/", saying="its own mount point")

    def test_a_mount_point_inside_the_store(self):
        self.make_store()
        (self.store / "inner").mkdir()
        self.refuses("mount", "store", "store/inner", saying="inside the store")

    def test_segments_inside_the_mount_point(self):
        self.refuses("mount", "store", "mnt", "-osegments=mnt/far", saying="inside the mount point")

    def test_a_read_only_mount_of_no_store(self):
        self.refuses("mount", "store", "mnt", "-o", "ro", saying="no store")

    def test_bad_options(self):
        for options, saying in (
            ("colour=red", "unknown mount option 'colour=red'"),
            ("levle=max", "did you mean 'level'"),
            ("allow_others", "did you mean 'allow_other'"),
            ("level=tiny", "tiny"),
            ("level", "needs a value"),
            ("chunk_size=1K", "64 KiB"),
            ("threads=0", "threads"),
            ("max_read=many", "max_read"),
            ("fsname=other", "cannot be set"),
        ):
            with self.subTest(options):
                self.refuses("mount", "store", "mnt", "-o", options, saying=saying, status=2)

    def test_unmounting_what_is_not_mounted(self):
        self.refuses("unmount", "mnt", saying="not a bwtfs mount point")
        self.refuses("unmount", "nowhere", saying="No such file")

    def test_control_characters_in_a_name_do_not_reach_the_terminal(self):
        self.refuses("mount", "store", "\x1b[2J", saying="\\x1b[2J")


harness.main()
