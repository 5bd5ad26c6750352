"""Small ext4 disks on loop devices, and daemons in the foreground."""

import fcntl
import os
import shutil
import struct

import harness

EXT4_SHUTDOWN = 0x8004587D
WITHOUT_FLUSHING = 2

# An image in memory syncs at once, and these tests sync thousands of times.
if os.access("/dev/shm", os.W_OK) and shutil.disk_usage("/dev/shm").free > 1 << 30:
    os.environ.setdefault("TMPDIR", "/dev/shm")


class Case(harness.Case):
    def make_disk(self, name, size):
        """Makes NAME.img and mounts it at NAME."""
        self.require_root()
        self.require_program("mkfs.ext4")
        with open(self.dir / f"{name}.img", "wb") as image:
            image.truncate(size)
        self.run_program("mkfs.ext4", "-q", f"{name}.img")
        return self.mount_disk(name)

    def mount_disk(self, name):
        (self.dir / name).mkdir(exist_ok=True)
        done = self.run_program("mount", "-o", "loop", f"{name}.img", name, status=None)
        if done.returncode != 0:
            self.skipTest(f"cannot mount an image: {done.stderr.decode().strip()}")
        return self.dir / name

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
