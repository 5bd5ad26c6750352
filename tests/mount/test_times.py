"""Access times and birth times."""

import os
import time

import harness
import mounts

OLD = 1_000_000_000 * 10**9


class AccessTimes(mounts.MountedCase):
    def prepare(self, options):
        """Leaves all in the kernel's cache, as it is when files have just been used."""
        self.options = options
        self.remount()
        self.directory, self.link = self.mnt / "dir", self.mnt / "link"
        self.file.write_bytes(harness.sample_text(8192))
        self.directory.mkdir()
        self.link.symlink_to("file")
        self.reads = {self.file: self.file.read_bytes, self.link: self.link.readlink,
                      self.directory: lambda: os.listdir(self.directory)}
        self.moved_by_reading()
        self.backdate()

    def backdate(self):
        for path in self.reads:
            os.utime(path, ns=(OLD, OLD), follow_symlinks=False)

    def moved_by_reading(self):
        moved = set()
        time.sleep(0.02)  # the clock of file times moves in ticks
        for path, read in self.reads.items():
            before = path.lstat()
            read()
            after = path.lstat()
            self.assertEqual(after.st_ctime_ns, before.st_ctime_ns)
            if after.st_atime_ns != before.st_atime_ns:
                moved.add(path.name)
        return moved

    def test_by_default_reading_moves_none(self):
        self.prepare("rw")
        self.remount()
        self.assertEqual(self.moved_by_reading(), set())

    def test_relatime_moves_them_once_after_each_change(self):
        self.prepare("relatime")
        self.assertEqual(self.moved_by_reading(), {"file", "dir", "link"})
        self.assertEqual(self.moved_by_reading(), set())
        self.remount()
        self.assertEqual(self.moved_by_reading(), set())
        self.file.write_bytes(bytes(8192))
        self.assertEqual(self.moved_by_reading(), {"file"})

    def test_strictatime_moves_them_each_time_and_they_last(self):
        self.prepare("strictatime")
        for _ in range(2):
            self.assertEqual(self.moved_by_reading(), {"file", "dir", "link"})
        before = self.file.stat().st_atime_ns
        self.remount()
        self.assertEqual(self.file.stat().st_atime_ns, before)

    def test_nodiratime_and_the_flag_A_make_exceptions(self):
        self.require_program("chattr")
        self.prepare("strictatime,nodiratime")
        self.run_program("chattr", "+A", self.file)
        self.remount()
        self.assertEqual(self.moved_by_reading(), {"link"})

    def test_O_NOATIME_and_opening_alone_move_nothing(self):
        self.prepare("strictatime")
        self.remount()
        os.close(os.open(self.file, os.O_RDONLY))
        for path, read in ((self.file, lambda fd: os.read(fd, 1)), (self.directory, os.listdir)):
            with mounts.opened(path, os.O_RDONLY | os.O_NOATIME) as fd:
                read(fd)
            self.assertEqual(path.stat().st_atime_ns, OLD)

    def test_a_remount_turns_them_off_and_on(self):
        self.require_root()
        self.prepare("strictatime")
        for change, moves in (("noatime", False), ("strictatime", True), ("ro", False)):
            self.bwtfs("mount", "store", "mnt", "-o", f"remount,{change}")
            self.assertEqual(bool(self.moved_by_reading()), moves, change)


class BirthTimes(mounts.MountedCase):
    def setUp(self):
        self.require_linux(6, 6)
        super().setUp()

    def birth(self, path):
        return int(self.shell(f"stat -c %.9W {path}").replace(".", ""))

    def test_a_birth_time_outlasts_every_change(self):
        self.shell("mkdir mnt/dir; ln -s file mnt/link; echo one > mnt/file")
        born = {name: self.birth(f"mnt/{name}") for name in (".", "dir", "link", "file")}
        self.assertEqual(list(born.values()), sorted(born.values()))
        self.assertGreater(born["."], OLD)
        self.assertLessEqual(born["file"], min(time.time_ns(), self.file.stat().st_mtime_ns))
        self.shell("cd mnt; echo two > file; touch -h -d 2001-01-01 . *; mv file dir; mv dir/file .")
        for _ in self.now_and_remounted():
            self.assertEqual({name: self.birth(f"mnt/{name}") for name in born}, born)

    def test_the_other_fields_are_the_same_with_it_as_without(self):
        self.shell("cd mnt; seq 9999 > file; ln file two; touch -a -d 2002-02-02 file; chmod 4751 file")
        if os.geteuid() == 0:
            self.shell("mknod mnt/device c 300 70000; chown 12:34 mnt/device")
        self.remount()
        fields = "%f %u %g %h %i %s %b %o %t %T %.9X %.9Y %.9Z"
        plain = self.shell(f"stat --cached=never -c '{fields}' mnt/*")
        with_birth = self.shell(f"stat --cached=never -c '{fields}%.0w' mnt/*")
        self.assertEqual(with_birth, plain)


harness.main()
