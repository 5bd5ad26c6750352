"""Small disks, most of them on loop devices, and daemons in the foreground."""

import contextlib
import fcntl
import os
import shutil
import struct

import harness

EXT4_SHUTDOWN = 0x8004587D
WITHOUT_FLUSHING = 2
MIB = 1 << 20
SMALLEST = {"ext4": 0, "xfs": 300 * MIB, "btrfs": 128 * MIB}

# An image in memory syncs at once, and these tests sync thousands of times.
if os.access("/dev/shm", os.W_OK) and shutil.disk_usage("/dev/shm").free > 1 << 30:
    os.environ.setdefault("TMPDIR", "/dev/shm")


class Case(harness.Case):
    def make_disk(self, name, size, kind="ext4"):
        """Makes NAME.img and mounts it at NAME. One that cannot be so small is padded."""
        self.require_root()
        disk = self.dir / name
        if kind == "tmpfs":
            return self.mount_disk(name, "-t", "tmpfs", "-o", f"size={size}", "none")
        self.require_program(f"mkfs.{kind}")
        with open(self.dir / f"{name}.img", "wb") as image:
            image.truncate(max(size, SMALLEST[kind]))
        # Without -f it looks at every mount there is, and fails on another test's dead one.
        options = ["-f"] if kind == "btrfs" else []
        self.run_program(f"mkfs.{kind}", "-q", *options, f"{name}.img")
        self.mount_disk(name)
        if (spare := shutil.disk_usage(disk).free - size) > 0:
            self.run_program("fallocate", "-l", str(spare), disk / "padding")
        return disk

    def mount_disk(self, name, *source):
        (self.dir / name).mkdir(exist_ok=True)
        source = source or ("-o", "loop", f"{name}.img")
        done = self.run_program("mount", *source, name, status=None)
        if done.returncode != 0:
            self.skipTest(f"cannot mount a disk: {done.stderr.decode().strip()}")
        return self.dir / name

    def crowd_out(self, disk):
        """Takes every block that is left, as another program might."""
        with open(disk / "neighbour", "ab", buffering=0) as file:
            for size in (MIB, 1024, 1024):
                with contextlib.suppress(OSError):
                    while True:
                        file.write(bytes(size))
                with contextlib.suppress(OSError):
                    os.fsync(file.fileno())

    def break_disk(self, disk):
        """Makes ext4 drop all that it has not written yet, and fail every call from then on."""
        self.assertTrue(os.path.ismount(disk) and disk.parent == self.dir)
        root = os.open(disk, os.O_RDONLY)
        try:
            fcntl.ioctl(root, EXT4_SHUTDOWN, struct.pack("I", WITHOUT_FLUSHING))
        finally:
            os.close(root)

    def serve(self, store, options, stderr=None):
        """Mounts the store at "mnt", and returns the daemon's Popen and the mount point."""
        self.require_fuse()
        point = self.dir / "mnt"
        point.mkdir(exist_ok=True)
        daemon = self.start("mount", "-f", store, point, "-o", options, stderr=stderr)
        self.wait_until(lambda: os.path.ismount(point) or daemon.poll() is not None, "it mounts")
        self.assertIsNone(daemon.poll())
        return daemon, point
