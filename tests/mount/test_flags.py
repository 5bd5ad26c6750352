"""The flags of chattr(1)."""

import errno
import fcntl
import mmap
import os
import struct
import time

import harness
import mounts
from mounts import ALICE, BOB, KIB

FS_IOC_FSGETXATTR, FS_IOC_FSSETXATTR = 0x801C581F, 0x401C5820
XFLAG_NOATIME, XFLAG_NODUMP, XFLAG_SYNC = 0x40, 0x80, 0x20


class Flagged(mounts.MountedCase):
    options = "allow_other"

    def setUp(self):
        self.require_root()
        self.require_program("chattr")
        super().setUp()
        self.file.write_bytes(b"content")

    def chattr(self, change, path=None, **options):
        return self.run_program("chattr", change, path or self.file, **options)

    def lsattr(self, path=None):
        shown = self.run_program("lsattr", "-d", path or self.file).stdout.split()[0]
        return set(shown.decode()) - {"-"}

    def assert_refused(self, changes):
        before = harness.snapshot(self.mnt)
        for name, change in changes.items():
            with self.subTest(name), self.failing_with(errno.EPERM):
                change()
        for _ in self.now_and_remounted():
            self.assertEqual(harness.snapshot(self.mnt), before)

    def through(self, flags, change):
        with mounts.opened(self.file, flags) as fd:
            change(fd)

    def removals(self):
        """All that neither `i` nor `a` allows."""
        other = self.mnt / "other"
        other.write_bytes(b"other")
        return {
            "overwrite": lambda: self.through(os.O_RDWR, lambda fd: os.write(fd, b"x")),
            "extend": lambda: self.through(os.O_RDWR, lambda fd: os.pwrite(fd, b"x", 7)),
            "copy": lambda: self.through(os.O_RDWR, lambda fd: os.copy_file_range(fd, fd, 1, 0, 3)),
            "empty": lambda: self.file.write_bytes(b""),
            "truncate": lambda: os.truncate(self.file, 1),
            "unlink": self.file.unlink,
            "rename": lambda: self.file.rename(self.mnt / "new"),
            "replace": lambda: other.rename(self.file),
            "link": lambda: os.link(self.file, self.mnt / "new"),
            "chmod": lambda: self.file.chmod(0o600),
            "chown": lambda: os.chown(self.file, BOB, -1),
            "backdate": lambda: os.utime(self.file, (1, 1)),
            "setxattr": lambda: os.setxattr(self.file, "user.a", b"1"),
        }

    def append(self):
        self.through(os.O_WRONLY | os.O_APPEND, lambda fd: os.write(fd, b"+"))


class Setting(Flagged):
    def test_flags_last_and_move_the_change_time(self):
        before = self.file.stat().st_ctime_ns
        time.sleep(0.02)  # times move by the tick of the kernel's clock
        self.chattr("+iadAm")
        for _ in self.now_and_remounted():
            self.assertEqual(self.lsattr(), set("iadAm"))
            self.assertGreater(self.file.stat().st_ctime_ns, before)
        self.chattr("-iam")
        self.assertEqual(self.lsattr(), set("dA"))

    def test_other_flags_are_refused(self):
        self.assertIn(b"not supported", self.chattr("+dS", status=1).stderr)
        self.assertEqual(self.lsattr(), set())

    def test_new_files_inherit_from_their_directory(self):
        self.chattr("+adAm", self.mnt)
        (self.mnt / "new").touch()
        self.assertEqual(self.lsattr(self.mnt / "new"), set("dAm"))

    def test_only_root_sets_i_and_a_and_only_the_owner_the_rest(self):
        os.chown(self.file, ALICE, ALICE)
        for user, change in ((BOB, "+d"), (ALICE, "+i"), (ALICE, "+a")):
            self.chattr(change, user=user, status=1)
        self.chattr("+A", user=ALICE)
        self.chattr("+i")
        self.chattr("-i", user=ALICE, status=1)
        self.assertEqual(self.lsattr(), set("Ai"))

    def test_the_ioctls_of_xfs_see_the_same_flags_and_leave_m_alone(self):
        self.chattr("+dm")
        with mounts.opened(self.file) as fd:
            got = fcntl.ioctl(fd, FS_IOC_FSGETXATTR, bytes(28))
            self.assertEqual(got, struct.pack("I24x", XFLAG_NODUMP))
            fcntl.ioctl(fd, FS_IOC_FSSETXATTR, struct.pack("I24x", XFLAG_NOATIME))
            with self.failing_with(errno.EOPNOTSUPP):
                fcntl.ioctl(fd, FS_IOC_FSSETXATTR, struct.pack("I24x", XFLAG_SYNC))
        self.assertEqual(self.lsattr(), set("Am"))

    def test_m_stores_a_file_without_compression(self):
        self.chattr("+m")
        for seed, path in enumerate((self.file, self.mnt / "packed")):
            path.write_bytes(harness.sample_text(512 * KIB, seed))
        self.remount()
        self.assertGreaterEqual(self.file.stat().st_blocks * 512, 500 * KIB)
        self.assertLess((self.mnt / "packed").stat().st_blocks * 512, 256 * KIB)
        self.assertEqual(self.file.read_bytes(), harness.sample_text(512 * KIB))


class Enforcing(Flagged):
    def test_not_even_root_changes_an_immutable_file(self):
        changes = self.removals() | {
            "append": self.append,
            "touch": lambda: os.utime(self.file),
            "allocate": lambda: self.through(os.O_RDWR, lambda fd: os.posix_fallocate(fd, 0, 99)),
        }
        self.chattr("+i")
        self.assert_refused(changes)
        self.chattr("-i")
        self.file.unlink()

    def test_an_append_only_file_only_grows(self):
        changes = self.removals()
        self.chattr("+a")
        self.assert_refused(changes)
        self.append()
        self.assertEqual(self.file.read_bytes(), b"content+")

    def test_an_immutable_directory_keeps_its_names_and_an_append_only_one_gains_some(self):
        new = self.mnt / "new"
        losses = {"unlink": self.file.unlink, "rename": lambda: self.file.rename(new)}
        self.chattr("+i", self.mnt)
        self.assert_refused(losses | {"create": new.touch, "mkdir": new.mkdir})
        self.file.write_bytes(b"changed")
        self.chattr("=a", self.mnt)
        self.assert_refused(losses)
        new.touch()

    def test_a_mapping_keeps_what_it_wrote_before_the_flag_and_nothing_after(self):
        with mounts.opened(self.file) as fd, mmap.mmap(fd, 7) as mapping:
            mapping[:] = b"earlier"
            self.chattr("+i")
            mapping[:] = b"refused"
            with self.failing_with(errno.EPERM):
                mapping.flush()
        self.wait_until(lambda: self.file.read_bytes() == b"earlier", "the page is dropped")

    def test_check_opens_refuses_the_open_itself(self):
        self.options = "check_opens"
        self.remount()
        self.chattr("+a")
        self.append()
        self.assert_refused({"a": lambda: self.through(os.O_RDWR, os.fstat)})
        self.chattr("=i")
        self.assert_refused({"i": lambda: self.through(os.O_WRONLY | os.O_APPEND, os.fstat)})


harness.main()
