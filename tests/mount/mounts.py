"""What the tests on real mounts share, beyond the harness."""

import contextlib
import ctypes
import errno
import json
import os
import re
import subprocess

import harness

KIB, MIB, GIB, TIB = (1 << shift for shift in (10, 20, 30, 40))
ALICE, BOB, STAFF = 61001, 61002, 61100  # ids that need no accounts
libc = ctypes.CDLL(None, use_errno=True)


def call(name, *args):
    """Calls a function of the C library that the os module lacks."""
    result = getattr(libc, name)(*args)
    if result < 0:
        raise OSError(ctypes.get_errno(), f"{name}: {os.strerror(ctypes.get_errno())}")
    return result


@contextlib.contextmanager
def opened(path, flags=os.O_RDWR | os.O_CREAT, mode=0o644):
    fd = os.open(path, flags, mode)
    try:
        yield fd
    finally:
        os.close(fd)


@contextlib.contextmanager
def acting_as(user, groups=()):
    """Makes this process's file operations those of `user`, whose group has the same number."""
    before = os.getgroups()
    os.setgroups(groups)
    os.setegid(user)
    os.seteuid(user)
    try:
        yield
    finally:
        os.seteuid(0)
        os.setegid(0)
        os.setgroups(before)


class Case(harness.Case):
    """A test with a mount point, `self.mnt`, and a place for its store, `self.store`."""

    def setUp(self):
        super().setUp()
        self.require_fuse()
        self.addCleanup(os.umask, os.umask(0o022))
        self.store = self.dir / "store"
        self.mnt = self.dir / "mnt"
        self.mnt.mkdir()

    def require_linux(self, *version):
        if tuple(map(int, re.findall(r"\d+", os.uname().release)[:2])) < version:
            self.skipTest("needs Linux %d.%d" % version)

    def is_mounted(self, point=None):
        return (point or self.mnt) in harness.mount_points()

    def start_daemon(self, *args):
        """Mounts in the foreground, and returns the daemon's Popen once the mount is there."""
        daemon = self.start("mount", "-f", self.store, self.mnt, *args)
        self.wait_until(lambda: self.is_mounted() or daemon.poll() is not None, "it is mounted")
        self.assertIsNone(daemon.poll())
        os.statvfs(self.mnt)
        return daemon

    def info(self, path=None):
        """The figures of a store, and among them those of its mount."""
        info = json.loads(self.bwtfs("info", "--json", path or self.mnt).stdout)
        return info | (info["mount"] or {})

    def wait_until_packed(self):
        self.wait_until(lambda: self.info()["backlog_bytes"] == 0, "all is packed")

    def shell(self, script, **options):
        return self.run_program("sh", "-ec", script, **options).stdout.decode()

    def check_store(self):
        self.bwtfs("fsck", self.store)

    @contextlib.contextmanager
    def failing_with(self, *numbers):
        with self.assertRaises(OSError) as caught:
            yield
        expected = [errno.errorcode[number] for number in numbers]
        self.assertIn(errno.errorcode[caught.exception.errno], expected)

    @contextlib.contextmanager
    def kept_busy(self):
        """Has another process work in the mount point."""
        with subprocess.Popen(["cat"], cwd=self.mnt, stdin=subprocess.PIPE):
            yield


class MountedCase(Case):
    """A test that starts with a new store mounted, and ends with a clean check of that store."""

    options = "rw"

    def setUp(self):
        super().setUp()
        self.mount()
        self.addCleanup(self.check_store)
        self.addCleanup(self.unmount)
        self.file = self.mnt / "file"

    def mount(self):
        self.bwtfs("mount", self.store, self.mnt, "-o", self.options)

    def unmount(self):
        self.bwtfs("unmount", self.mnt)

    def remount(self):
        self.unmount()
        self.mount()

    def now_and_remounted(self):
        """For `for _ in ...`: checks what the kernel has cached, and then what the store has."""
        yield
        self.remount()
        yield
