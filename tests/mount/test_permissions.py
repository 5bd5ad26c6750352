"""Owners, modes, ACLs and extended attributes, as several users."""

import contextlib
import errno
import os
import stat
import struct

import harness
import mounts
from mounts import ALICE, BOB, STAFF, acting_as

ACCESS_ACL, DEFAULT_ACL = "system.posix_acl_access", "system.posix_acl_default"
CAPABILITY = struct.pack("<5I", 0x02000000, 1, 0, 0, 0)
CHANGES = {
    "write": lambda fd: os.write(fd, b"x"),
    "truncate": lambda fd: os.ftruncate(fd, 1),
    "fallocate": lambda fd: os.posix_fallocate(fd, 0, 100),
    "copy": lambda fd: os.copy_file_range(fd, fd, 1, 0, 3),
}


def acl(owner, named_user, group, mask, other):
    """An ACL as the kernel spells it; the named user is BOB."""
    entries = (1, owner, -1), (2, named_user, BOB), (4, group, -1), (16, mask, -1), (32, other, -1)
    return struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)


def mode_of(path):
    return stat.S_IMODE(path.lstat().st_mode)


class Shared(mounts.MountedCase):
    options = "allow_other,suid,dev"

    def setUp(self):
        self.require_root()
        super().setUp()
        self.mnt.chmod(0o777)

    def make(self, mode, user=ALICE, group=STAFF):
        self.file.write_bytes(b"content")
        os.chown(self.file, user, group)
        self.file.chmod(mode)


class Modes(Shared):
    def test_owner_group_and_others_get_their_own_bits(self):
        self.make(0o640)
        for _ in self.now_and_remounted():
            with acting_as(ALICE):
                self.file.write_bytes(b"new")
            with acting_as(BOB, [STAFF]):
                self.assertEqual(self.file.read_bytes(), b"new")
                with self.failing_with(errno.EACCES):
                    self.file.write_bytes(b"")
            with acting_as(BOB), self.failing_with(errno.EACCES):
                self.file.read_bytes()

    def test_only_the_owner_changes_the_mode_and_only_root_the_owner(self):
        self.make(0o666)
        with acting_as(BOB), self.failing_with(errno.EPERM):
            self.file.chmod(0o777)
        with acting_as(ALICE), self.failing_with(errno.EPERM):
            os.chown(self.file, BOB, -1)

    def test_new_files_belong_to_their_maker_and_obey_the_umask(self):
        os.umask(0o027)
        with acting_as(ALICE):
            self.file.touch()
            (self.mnt / "dir").mkdir()
            (self.mnt / "link").symlink_to("file")
        for _ in self.now_and_remounted():
            self.assertEqual((self.file.stat().st_uid, self.file.stat().st_gid), (ALICE, ALICE))
            modes = [mode_of(self.mnt / name) for name in ("file", "dir", "link")]
            self.assertEqual(modes, [0o640, 0o750, 0o777])

    def test_a_file_made_without_permissions_is_writable_through_its_descriptor(self):
        with acting_as(ALICE), mounts.opened(self.file, mode=0) as fd:
            os.write(fd, b"content")
            os.ftruncate(fd, 4)
        self.assertEqual(self.file.read_bytes(), b"cont")

    def test_a_sticky_directory_protects_the_files_of_others(self):
        self.mnt.chmod(0o1777)
        self.make(0o666)
        with acting_as(BOB), self.failing_with(errno.EPERM):
            self.file.unlink()
        with acting_as(ALICE):
            self.file.unlink()

    def test_a_setgid_directory_passes_on_its_group_and_its_bit(self):
        os.chown(self.mnt, 0, STAFF)
        self.mnt.chmod(0o2777)
        with acting_as(ALICE):
            self.file.touch()
            (self.mnt / "dir").mkdir()
        self.assertEqual((self.file.stat().st_gid, mode_of(self.file)), (STAFF, 0o644))
        self.assertEqual(mode_of(self.mnt / "dir"), 0o2755)

    def test_changes_clear_setuid_and_setgid_as_on_ext4(self):
        for user, groups, before, after in (
            (0, [], 0o6777, 0o6777),
            (BOB, [], 0o6777, 0o777),
            (BOB, [], 0o6666, 0o666),
            (BOB, [], 0o2666, 0o666),
            (BOB, [STAFF], 0o6666, 0o2666),
        ):
            for name, change in CHANGES.items():
                with self.subTest(name, user=user, groups=groups, mode=oct(before)):
                    self.make(before)
                    with acting_as(user, groups), mounts.opened(self.file, os.O_RDWR) as fd:
                        change(fd)
                    self.assertEqual(oct(mode_of(self.file)), oct(after))

    def test_a_write_through_an_older_descriptor_takes_setuid_from_a_program(self):
        self.shell("cp $(command -v id) mnt/file")
        with mounts.opened(self.file, os.O_WRONLY | os.O_APPEND) as fd:
            os.write(fd, b"one")
            self.file.chmod(0o4755)
            with acting_as(BOB):
                os.write(fd, b"two")
        self.assertEqual(int(self.run_program(self.file, "-u", user=BOB).stdout), BOB)

    def test_a_stranger_cannot_change_the_mode_by_a_chown_of_nothing(self):
        self.make(0o6755)
        with acting_as(BOB), contextlib.suppress(PermissionError):
            os.chown(self.file, -1, -1)
        self.assertEqual(mode_of(self.file), 0o6755)

    def test_chown_clears_setuid_even_for_root(self):
        for owner in (BOB, -1):
            self.make(0o6755)
            os.chown(self.file, owner, -1)
            self.assertEqual(mode_of(self.file), 0o755)

    def test_a_setuid_program_runs_as_its_owner(self):
        self.shell(f"cp $(command -v id) mnt/id; chown {ALICE} mnt/id; chmod 4755 mnt/id")
        self.remount()
        self.assertEqual(int(self.run_program("mnt/id", "-u", user=BOB).stdout), ALICE)

    def test_device_nodes_keep_their_numbers_and_work(self):
        os.mknod(self.mnt / "zero", stat.S_IFCHR | 0o666, os.stat("/dev/zero").st_rdev)
        os.mknod(self.mnt / "block", stat.S_IFBLK, os.makedev(4095, 1048575))
        self.remount()
        self.assertEqual((self.mnt / "block").stat().st_rdev, os.makedev(4095, 1048575))
        with mounts.opened(self.mnt / "zero", os.O_RDONLY) as fd:
            self.assertEqual(os.read(fd, 3), bytes(3))

    def test_other_users_may_not_compact(self):
        self.shell(f"cp {harness.BWTFS} bwtfs")
        done = self.run_program("./bwtfs", "compact", "mnt", user=BOB, status=1)
        self.assertIn(b"only root and the user who mounted", done.stderr)

    def test_without_allow_other_nobody_else_gets_in(self):
        self.options = "rw"
        self.remount()
        with acting_as(BOB), self.failing_with(errno.EACCES):
            os.listdir(self.mnt)

    def test_allow_root_keeps_others_from_what_the_kernel_has_cached(self):
        self.make(0o644)
        os.chown(self.mnt, BOB, STAFF)
        self.options = "allow_root"
        self.remount()
        for look in (self.file.read_bytes, self.file.stat, lambda: os.listdir(self.mnt)):
            look()
            look()
            with acting_as(BOB), self.failing_with(errno.EACCES):
                look()


class Acls(Shared):
    def test_an_acl_grants_access_and_stays_in_step_with_the_mode(self):
        self.make(0o600)
        os.setxattr(self.file, ACCESS_ACL, acl(6, 4, 0, 4, 0))
        for _ in self.now_and_remounted():
            self.assertEqual(mode_of(self.file), 0o640)
            with acting_as(BOB):
                self.assertEqual(self.file.read_bytes(), b"content")
        self.file.chmod(0o700)
        self.assertEqual(os.getxattr(self.file, ACCESS_ACL), acl(7, 4, 0, 0, 0))
        with acting_as(BOB), self.failing_with(errno.EACCES):
            self.file.read_bytes()

    def test_a_default_acl_is_inherited_in_place_of_the_umask(self):
        default = acl(7, 7, 5, 7, 0)
        os.setxattr(self.mnt, DEFAULT_ACL, default)
        os.umask(0o077)
        self.file.touch()
        (self.mnt / "dir").mkdir()
        for _ in self.now_and_remounted():
            self.assertEqual(mode_of(self.file), 0o660)
            self.assertEqual(os.getxattr(self.file, ACCESS_ACL), acl(6, 7, 5, 6, 0))
            self.assertEqual(os.getxattr(self.mnt / "dir", DEFAULT_ACL), default)

    def test_setting_an_acl_from_outside_the_group_clears_setgid(self):
        for groups, mode in (([STAFF], 0o2750), ([], 0o750)):
            self.make(0o2755)
            with acting_as(ALICE, groups):
                os.setxattr(self.file, ACCESS_ACL, acl(7, 5, 5, 5, 0))
            self.assertEqual(mode_of(self.file), mode)

    def test_removing_an_acl_that_is_not_there_succeeds(self):
        os.removexattr(self.mnt, ACCESS_ACL)
        os.removexattr(self.mnt, DEFAULT_ACL)
        self.assertEqual(os.listxattr(self.mnt), [])


class ExtendedAttributes(Shared):
    def test_values_of_every_size_last(self):
        values = {"user.empty": b"", "user." + "n" * 250: harness.sample_noise(65536)}
        self.file.touch()
        for name, value in values.items():
            os.setxattr(self.file, name, value)
        for _ in self.now_and_remounted():
            self.assertEqual(harness.snapshot(self.mnt)["file"]["xattrs"], values)

    def test_errors_are_those_of_ext4(self):
        os.setxattr(self.mnt, "user.a", b"1")
        for name, flags, error in (
            ("user.a", os.XATTR_CREATE, errno.EEXIST),
            ("user.b", os.XATTR_REPLACE, errno.ENODATA),
            ("user.", 0, errno.EINVAL),
            ("other.a", 0, errno.EOPNOTSUPP),
            ("system.a", 0, errno.EOPNOTSUPP),
        ):
            with self.subTest(name), self.failing_with(error):
                os.setxattr(self.mnt, name, b"2", flags)
        os.removexattr(self.mnt, "user.a")
        with self.failing_with(errno.ENODATA):
            os.getxattr(self.mnt, "user.a")

    def test_trusted_names_are_listed_for_root_alone(self):
        for name in ("trusted.a", "user.b", "trusted.c"):
            os.setxattr(self.mnt, name, b"1")
        self.assertEqual(len(os.listxattr(self.mnt)), 3)
        with acting_as(BOB):
            self.assertEqual(os.listxattr(self.mnt), ["user.b"])

    def test_a_write_removes_file_capabilities(self):
        with mounts.opened(self.file) as fd:
            os.write(fd, b"content")
            os.setxattr(fd, "security.capability", CAPABILITY)
            os.write(fd, b"more")
        self.assertEqual(os.listxattr(self.file), [])

    def test_capabilities_make_no_difference_to_who_keeps_setuid(self):
        for user, after in ((0, 0o6777), (BOB, 0o777)):
            for name, change in CHANGES.items():
                with self.subTest(name, user=user):
                    self.make(0o6777)
                    os.setxattr(self.file, "security.capability", CAPABILITY)
                    with acting_as(user), mounts.opened(self.file, os.O_RDWR) as fd:
                        change(fd)
                    self.assertEqual(oct(mode_of(self.file)), oct(after))
                    self.assertEqual(os.listxattr(self.file), [])


harness.main()
