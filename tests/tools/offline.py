"""What the tests of the offline commands share."""

import contextlib
import errno
import json
import os
import pty
import re
import select
import shutil
import signal
import socket
import stat
import struct
import subprocess

import harness
from harness import sample_noise, sample_text, write_tree

KIB = 1 << 10
MIB = 1 << 20
CHUNK = 64 * KIB
NOBODY = 65534
ODD_NAMES = [
    b"esc\x1b[2J",
    b"new\nline",
    b"bad\xff\xfe",
    b"back\\slash",
    b"del\x7f",
    b"c1\xc2\x9b",
    "flip\u202e".encode(),
    "héllo wörld".encode(),
    b"-dash",
    b"n" * 255,
]


def acl(user):
    """A POSIX ACL, as its extended attribute, that lets one more user read."""
    anyone = 0xFFFFFFFF
    entries = [(1, 7, anyone), (2, 4, user), (4, 5, anyone), (0x10, 5, anyone), (0x20, 0, anyone)]
    return struct.pack("<I", 2) + b"".join(struct.pack("<HHI", *entry) for entry in entries)


def shuffled(text, seed):
    """Text that compresses as well as `text`, but is no duplicate or version of it."""
    return text.translate(bytes((byte + seed) % 256 for byte in range(256)))


def write_sparse(path, size, pieces):
    with open(path, "wb") as file:
        for offset, data in pieces.items():
            os.pwrite(file.fileno(), data, offset)
        file.truncate(size)


class Case(harness.Case):
    def make_store(self, files, *options):
        """Imports {path: bytes}, by way of "src", into "store", with small chunks."""
        source = write_tree(self.dir / "src", files)
        self.bwtfs("import", "store", "src", "-o", "chunk_size=64k", *options)
        return source

    def json(self, *args, **options):
        return json.loads(self.bwtfs(*args, "--json", **options).stdout)

    def lines(self, *args):
        return self.bwtfs(*args).stdout.decode().splitlines()

    def complaint(self, *args, status=1, **options):
        """The standard error of a command that must fail."""
        return self.bwtfs(*args, status=status, **options).stderr.decode()

    def set_xattr(self, path, name, value):
        try:
            os.setxattr(path, name, value, follow_symlinks=False)
        except OSError as error:
            if error.errno != errno.ENOTSUP:
                raise
            self.skipTest(f"the scratch directory does not take {name}")

    def varied_tree(self):
        """Makes "src" with every kind of entry and attribute that this user can make."""
        files = {os.fsdecode(name): name for name in ODD_NAMES}
        files.update({"empty": b"", "a/text": sample_text(200 * KIB), "a/b/c/.hidden": b"deep"})
        files.update({"noise": sample_noise(70 * KIB), "locked/file": b"x", "acl/plain": b"y"})
        source = write_tree(self.dir / "src", files)
        (source / "void").mkdir(0o1777)
        (source / "relative").symlink_to("a/text")
        (source / "dangling").symlink_to("/no/such/place")
        os.link(source / "a/text", source / "locked/twin")
        os.link(source / "relative", source / "relative-twin", follow_symlinks=False)
        os.mkfifo(source / "fifo", 0o640)
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(str(source / "socket"))
        write_sparse(source / "sparse", 3 * MIB, {MIB: b"middle"})
        if os.geteuid() == 0:
            for name in ("noise", "a/b", "dangling"):
                os.lchown(source / name, 1234, 5678)
        with contextlib.suppress(PermissionError):  # in a container, even root may lack the rights
            os.mknod(source / "device", stat.S_IFCHR | 0o600, os.makedev(1, 3))
            self.set_xattr(source / "fifo", "trusted.mark", b"special")
        self.set_xattr(source / "noise", "user.binary", b"\0\xff")
        self.set_xattr(source / "a", "user.empty", b"")
        self.set_xattr(source / "empty", "system.posix_acl_access", acl(77))
        self.set_xattr(source / "acl", "system.posix_acl_default", acl(88))
        (source / "noise").chmod(0o6755)
        (source / "a/b").chmod(0o2750)
        (source / "locked").chmod(0o555)
        os.utime(source / "empty", ns=(1, -86_400_000_000_001))
        os.utime(source / "a", ns=(1, 4_000_000_000_123_456_789))
        os.utime(source / "dangling", ns=(5, 7), follow_symlinks=False)
        return source

    def damage(self, content):
        """Flips a bit where the store holds `content`, which must be incompressible."""
        for path in (self.dir / "store").rglob("*"):
            data = bytearray(path.read_bytes() if path.is_file() else b"")
            if (at := data.find(content)) >= 0:
                data[at] ^= 1
                path.chmod(0o600)
                path.write_bytes(data)
                return
        self.fail("the content is nowhere in the store")

    def as_nobody(self, *args, **options):
        """Runs bwtfs as an ordinary user, who is given the scratch directory itself."""
        self.require_root()
        os.chown(self.dir, NOBODY, NOBODY)
        program = shutil.copy(harness.BWTFS, self.dir.parent)
        user = {"user": NOBODY, "group": NOBODY, "extra_groups": []}
        return self.run_program(program, *args, **user, **options)

    def small_disk(self, name, size):
        self.require_root()
        (self.dir / name).mkdir()
        mount = ["mount", "-t", "tmpfs", "-o", f"size={size}", "tmpfs", name]
        if self.run_program(*mount, status=None).returncode != 0:
            self.skipTest("cannot mount a tmpfs")
        return self.dir / name

    def interrupt_at_progress(self, *args, status=-signal.SIGINT, after=rb" left"):
        """Runs bwtfs on a terminal, presses Ctrl-C at its progress line, and returns the screen."""
        screen, terminal = pty.openpty()
        self.addCleanup(os.close, screen)
        process = self.start(
            *args,
            stdout=subprocess.DEVNULL,
            stderr=terminal,
            env={**self.env, "TERM": "xterm"},
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        os.close(terminal)
        shown, pressed = b"", False
        while True:
            # Stopped for most of the time, it shows progress however fast the machine is.
            if not pressed:
                process.send_signal(signal.SIGSTOP)
                select.select([screen], [], [], 0.1)
                process.send_signal(signal.SIGCONT)
            if not select.select([screen], [], [], harness.TIMEOUT if pressed else 0.005)[0]:
                self.assertFalse(pressed, "it did not stop")
                continue
            try:
                shown += os.read(screen, 4096)
            except OSError:
                break
            if re.search(after, shown) and not pressed:
                process.send_signal(signal.SIGINT)
                pressed = True
        self.assertEqual(process.wait(harness.TIMEOUT), status, shown)
        self.assertRegex(shown, rb"\d+%, .* of .*/s, .* left")
        return shown.decode()
