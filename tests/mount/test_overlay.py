"""A mount as the layers of overlayfs and fuse-overlayfs, and the calls that those need."""

import errno
import os
import stat

import harness
import mounts

AT_FDCWD, AT_SYMLINK_FOLLOW, RENAME_NOREPLACE, RENAME_WHITEOUT = -100, 0x400, 1, 4
LOWER = {name: harness.sample_text(5000, seed) for seed, name in
         enumerate(["changed", "moved", "removed", "mode", "gone/a", "again/a", "kept/a", "kept/b"])}
CHANGES = """
    echo more >> changed; mv moved kept/moved; rm removed; chmod 4711 mode; rm -r gone again
    mkdir again; echo new > again/b; mv kept/a kept/b; ln changed linked; ln -s changed pointer
"""


class Calls(mounts.MountedCase):
    def test_a_rename_can_leave_a_whiteout(self):
        self.require_root()
        new = self.mnt / "new"
        for path in (self.file, new):
            path.write_bytes(path.name.encode())
        paths = AT_FDCWD, bytes(self.file), AT_FDCWD, bytes(new)
        with self.failing_with(errno.EEXIST):
            mounts.call("renameat2", *paths, RENAME_WHITEOUT | RENAME_NOREPLACE)
        mounts.call("renameat2", *paths, RENAME_WHITEOUT)
        for _ in self.now_and_remounted():
            self.assertEqual((self.file.stat().st_mode, self.file.stat().st_rdev), (stat.S_IFCHR, 0))
            self.assertEqual(new.read_bytes(), b"file")

    def test_a_temporary_file_has_no_name_until_it_is_linked(self):
        self.require_linux(6, 1)
        with mounts.opened(self.mnt, os.O_TMPFILE | os.O_RDWR, 0o666) as fd:
            os.write(fd, b"content")
            self.assertEqual((os.fstat(fd).st_nlink, os.listdir(self.mnt)), (0, []))
            mounts.call("linkat", AT_FDCWD, b"/proc/self/fd/%d" % fd, AT_FDCWD, bytes(self.file),
                        AT_SYMLINK_FOLLOW)
        for _ in self.now_and_remounted():
            self.assertEqual(self.file.read_bytes(), b"content")
            self.assertEqual((self.file.stat().st_nlink, self.file.stat().st_mode), (1, 0o100644))

    def test_a_temporary_file_that_is_never_linked_goes_away(self):
        self.require_linux(6, 1)
        self.file.touch()  # the kernel learns here that there is no `create`
        with mounts.opened(self.mnt, os.O_TMPFILE | os.O_RDWR) as fd:
            os.write(fd, harness.sample_noise(100000))
            self.bwtfs("compact", self.mnt)
            self.assertEqual(os.pread(fd, 100000, 0), harness.sample_noise(100000))
        self.wait_until(lambda: self.info()["files"] == 1, "it is gone")


class Layers(mounts.MountedCase):
    options = "allow_other,suid,dev"

    def setUp(self):
        self.require_root()
        super().setUp()
        self.shell("mkdir merged mnt/upper mnt/work")

    def view(self, root):
        found = harness.snapshot(root)
        return {name: {**facts, "mtime": None} for name, facts in found.items()}

    def check_overlay(self, lower, *command):
        layers = f"lowerdir={lower},upperdir={self.mnt}/upper,workdir={self.mnt}/work"
        for root in (lower, self.dir / "plain"):
            harness.write_tree(root, LOWER)
        self.shell(CHANGES, cwd=self.dir / "plain")
        for script, _ in zip((CHANGES, "true"), self.now_and_remounted()):
            self.run_program(*command, "-o", layers, "merged")
            try:
                self.shell(script, cwd=self.dir / "merged")
                self.assertEqual(self.view(self.dir / "merged"), self.view(self.dir / "plain"))
            finally:
                self.run_program("umount", "merged")
            self.wait_until(self.is_idle, "the overlay has let go")
        self.assertEqual(os.lstat(self.mnt / "upper/moved").st_rdev, 0)
        self.assertEqual((lower / "changed").read_bytes(), LOWER["changed"])

    def is_idle(self):
        held = self.run_program("find", "/proc", "-maxdepth", "3", "-lname", f"{self.mnt}/*",
                                status=None)
        return not held.stdout

    def require_overlayfs(self):
        with open("/proc/filesystems") as known:
            if "overlay" not in known.read():
                self.skipTest("overlayfs is not loaded")

    def test_overlayfs_keeps_its_upper_layer_here(self):
        self.require_overlayfs()
        self.check_overlay(self.dir / "lower", "mount", "-t", "overlay", "overlay")

    def test_overlayfs_keeps_both_layers_here(self):
        self.require_overlayfs()
        self.check_overlay(self.mnt / "lower", "mount", "-t", "overlay", "overlay")

    def test_fuse_overlayfs_keeps_its_upper_layer_here(self):
        self.require_program("fuse-overlayfs")
        self.check_overlay(self.dir / "lower", "fuse-overlayfs")


harness.main()
