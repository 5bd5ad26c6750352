"""mount(8), umount(8), fstab, syslog and ordinary users.

These need their own /dev, /sbin and /etc/fstab, so they run in a mount namespace of their own, and
the machine's are never changed.
"""

import contextlib
import errno
import json
import os
import pwd
import shutil
import signal
import socket
import stat
import subprocess
import tempfile
from pathlib import Path

import harness
import mounts

CLONE_NEWNS, MS_BIND, MS_REC, MS_PRIVATE, MNT_DETACH = 0x20000, 0x1000, 0x4000, 0x40000, 2
NOBODY = pwd.getpwnam("nobody")
AS_NOBODY = {"user": NOBODY.pw_uid, "group": NOBODY.pw_gid, "extra_groups": []}


def enter_namespace():
    mounts.call("unshare", CLONE_NEWNS)
    mounts.call("mount", None, b"/", None, MS_REC | MS_PRIVATE, None)
    # Copies of the mounts of tests that run alongside would keep their daemons alive.
    needed = Path(harness.BWTFS).resolve(), Path(__file__).resolve(), Path(tempfile.gettempdir())
    for point in reversed(harness.mount_points()):
        if point.is_relative_to(needed[-1]) and not any(p.is_relative_to(point) for p in needed):
            mounts.libc.umount2(bytes(point), MNT_DETACH)


def is_in_chroot():
    """Entering a mount namespace, even one's own, moves a process to that namespace's root."""
    if (child := os.fork()) == 0:
        try:
            before = os.stat("/")
            mounts.call("setns", os.open("/proc/self/ns/mnt", os.O_RDONLY), CLONE_NEWNS)
            os._exit(not os.path.samestat(before, os.stat("/")))
        finally:
            os._exit(0)
    return os.waitpid(child, 0)[1] != 0


class System(mounts.Case):
    def setUp(self):
        self.require_root()
        self.require_program("fusermount3")
        super().setUp()
        try:
            enter_namespace()
        except PermissionError:
            self.skipTest("cannot make a mount namespace")
        self.program = shutil.copy(harness.BWTFS, self.dir)  # where other users can run it
        devices = {name: os.stat(f"/dev/{name}").st_rdev for name in ("null", "urandom", "fuse")}
        with mounts.opened("/dev/shm", os.O_PATH) as shm:  # the scratch directory may be there
            for path in ("/dev", "/sbin", "/run"):
                self.cover(path, "-t", "tmpfs", "-o", "mode=755", "none")
            os.mkdir("/dev/shm")
            mounts.call("mount", b"/proc/self/fd/%d" % shm, b"/dev/shm", None, MS_BIND, None)
        for name, number in devices.items():
            os.mknod(f"/dev/{name}", stat.S_IFCHR, number)
            os.chmod(f"/dev/{name}", 0o666)
        for name in ("mount", "umount"):
            os.symlink(self.program, f"/sbin/{name}.fuse.bwtfs")

    def cover(self, path, *what):
        subprocess.run(["mount", "-n", *what, path], check=True)
        self.addCleanup(mounts.call, "umount2", os.fsencode(path), MNT_DETACH)

    def set_file(self, path, text):
        if not os.path.exists(path):
            self.skipTest(f"there is no {path}")
        ours = self.dir / Path(path).name
        ours.write_text(text)
        self.cover(path, "--bind", ours)

    def require_mtab(self):
        if not os.path.exists("/etc/mtab"):
            self.skipTest("fusermount3 needs /etc/mtab to unmount for a user")

    def give_to_nobody(self):
        for path in (self.dir, self.mnt):
            os.chown(path, NOBODY.pw_uid, NOBODY.pw_gid)

    def as_nobody(self, *argv, status=0):
        return self.run_program(*argv, status=status, **AS_NOBODY)

    def findmnt(self):
        return json.loads(self.run_program("findmnt", "-J", self.mnt).stdout)["filesystems"][0]

    def mount_options(self):
        return set(self.findmnt()["options"].split(","))

    @contextlib.contextmanager
    def other_namespace(self):
        """Yields the number of a process that has a private copy of the present mounts."""
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen(["unshare", "-m", "sh", "-c", "echo; cat"], **pipes) as process:
            process.stdout.readline()
            yield str(process.pid)


class Helper(System):
    def mount(self, *args, status=0):
        return self.run_program("mount", "-t", "fuse.bwtfs", *args, status=status)

    def test_mount_and_findmnt_know_the_store_and_the_type(self):
        self.mount("my store, one", "mnt", "-o", "chunk_size=64K,noexec")
        found = self.findmnt()
        self.assertEqual(found["source"], f"{self.dir}/my store, one")
        self.assertEqual(found["fstype"], "fuse.bwtfs")
        self.assertEqual(self.mount_options() & {"noexec", "nosuid", "nodev"}, {"noexec"})
        self.assertEqual(self.info()["chunk_size"], 65536)
        self.bwtfs("unmount", "mnt")

    def test_an_fstab_line_takes_the_usual_options_and_mounts_once(self):
        options = "defaults,nofail,_netdev,noatime,x-systemd.requires=a.mount,nosuid,allow_other"
        self.set_file("/etc/fstab", f"{self.store} {self.mnt} fuse.bwtfs {options} 0 0\n")
        for _ in range(2):
            self.run_program("mount", "-a")
        self.assertEqual(harness.mount_points().count(self.mnt), 1)
        self.assertLessEqual({"rw", "noatime", "nosuid", "allow_other"}, self.mount_options())
        (self.mnt / "file").write_bytes(b"kept")
        self.run_program("umount", self.mnt)
        self.assertEqual(self.bwtfs("cat", "store", "file").stdout, b"kept")

    def test_a_user_mounts_and_unmounts_an_fstab_line_that_allows_it(self):
        self.require_mtab()
        self.set_file("/etc/fstab", f"{self.store} {self.mnt} fuse.bwtfs noauto,user 0 0\n")
        self.give_to_nobody()
        self.as_nobody("mount", self.mnt)
        self.as_nobody("touch", "mnt/file")
        self.as_nobody("umount", self.mnt)
        self.assertIn(b"file", self.bwtfs("ls", "store").stdout)

    def test_failures_have_the_exit_codes_of_mount(self):
        self.assertIn(b"'colour'", self.mount("store", "mnt", "-o", "colour", status=1).stderr)
        self.assertIn(b"inside", self.mount("mnt/store", "mnt", status=32).stderr)

    def test_a_fake_mount_does_nothing_and_a_sloppy_one_passes_over_unknown_options(self):
        self.mount("-fs", "store", "mnt", "-o", "colour")
        self.assertFalse(self.is_mounted() or self.store.exists())

    def test_a_remount_switches_between_writable_and_read_only(self):
        self.mount("store", "mnt")
        (self.mnt / "file").write_bytes(b"one")
        self.run_program("mount", "-o", "remount,ro", "mnt")
        self.assertEqual(self.info()["backlog_bytes"], 0)
        with self.failing_with(errno.EROFS):
            (self.mnt / "file").write_bytes(b"two")
        self.run_program("mount", "-o", "remount,rw", "mnt")
        (self.mnt / "file").write_bytes(b"three")
        self.bwtfs("unmount", "mnt")
        with self.mounted(options="ro"):
            refused = self.run_program("mount", "-o", "remount,rw", "mnt", status=32)
            self.assertIn(b"mount it again", refused.stderr)
            self.assertEqual((self.mnt / "file").read_bytes(), b"three")

    def test_a_remount_keeps_the_options_that_it_does_not_name(self):
        kept = {"sync", "dirsync", "nosymfollow", "relatime", "nodiratime", "allow_other", "nodev"}
        for program in (["mount"], [self.program, "mount", "store"]):
            with self.subTest(program[0]):
                self.mount("store", "mnt", "-o", ",".join(kept) + ",level=fast")
                before = self.mount_options()
                self.assertLessEqual(kept, before)
                for change, after in (
                    ("noexec", before | {"noexec"}),
                    ("exec,async", before - {"sync"}),
                    ("noatime", before - {"sync", "relatime"} | {"noatime"}),
                    ("strictatime", before - {"sync", "relatime"}),
                    ("sync", before - {"relatime"}),
                ):
                    done = self.run_program(*program, "mnt", "-o", f"remount,{change}")
                    self.assertEqual((self.mount_options(), done.stderr), (after, b""), change)
                self.bwtfs("unmount", "mnt")

    def test_a_remount_says_which_options_it_cannot_change(self):
        with self.mounted(options="level=fast,threads=1"):
            same = self.run_program("mount", "-o", "remount,level=fast,threads=1", "mnt")
            other = self.run_program("mount", "-o", "remount,level=max,allow_other", "mnt")
        self.assertEqual(same.stderr, b"")
        self.assertRegex(other.stderr, b"level or recipe stays as it is.*\n.*allow_other stays")

    def test_nosymfollow_keeps_links_from_being_followed(self):
        self.mount("store", "mnt", "-o", "nosymfollow,nomand,noiversion")
        (self.mnt / "file").touch()
        (self.mnt / "link").symlink_to("file")
        self.assertEqual(os.readlink(self.mnt / "link"), "file")
        with self.failing_with(errno.ELOOP):
            (self.mnt / "link").read_bytes()
        self.bwtfs("unmount", "mnt")

    def test_mount_and_umount_work_in_another_namespace(self):
        if is_in_chroot():
            self.skipTest("mount -N would leave this chroot, and not find the test's files")
        with self.other_namespace() as pid:
            self.mount("-N", pid, self.store, self.mnt)
            self.assertFalse(self.is_mounted())
            Path(f"/proc/{pid}/root{self.mnt}/file").write_bytes(b"kept")
            self.run_program("umount", "-N", pid, self.mnt)
            self.assertEqual(os.listdir(f"/proc/{pid}/root{self.mnt}"), [])
        self.assertEqual(self.bwtfs("cat", "store", "file").stdout, b"kept")


class UmountHelper(System):
    def umount(self, *args, status=0):
        return self.run_program("umount", *args, status=status).stderr

    def test_umount_returns_with_the_daemon_gone_and_its_disk_free(self):
        disk = self.dir / "disk"
        disk.mkdir()
        self.store = disk / "store"
        for args in (["mnt"], [self.mnt], ["-c", self.mnt], ["-n", "mnt"]):
            with self.subTest(args):
                self.run_program("mount", "-t", "tmpfs", "none", disk)
                daemon = self.start_daemon()
                (self.mnt / "file").write_bytes(harness.sample_text(2 * mounts.MIB))
                self.assertEqual(self.umount(*args), b"")
                self.assertEqual(daemon.poll(), 0)
                self.umount(disk)

    def test_umount_fails_if_the_daemon_dies_before_it_has_closed_the_store(self):
        daemon = self.start_daemon("-o", "level=max,threads=1")
        (self.mnt / "file").write_bytes(harness.sample_text(8 * mounts.MIB))
        with subprocess.Popen(["umount", self.mnt], stderr=subprocess.PIPE) as umount:
            self.wait_until(lambda: not self.is_mounted(), "it is unmounted")
            daemon.kill()
            self.assertIn(b"is unmounted, but: the daemon died", umount.stderr.read())
        self.assertEqual(umount.returncode, 32)

    def test_a_busy_mount_stays_or_becomes_read_only(self):
        daemon = self.start_daemon("-o", "noexec")
        with self.kept_busy():
            self.assertIn(b"busy", self.umount("mnt", status=32))
            (self.mnt / "file").touch()
            self.assertIn(b"read-only", self.umount("-r", "mnt"))
            self.assertLessEqual({"ro", "noexec"}, self.mount_options())
        self.assertIn(b"mnt unmounted", self.umount("-rv", "mnt"))
        self.assertEqual(daemon.poll(), 0)

    def test_lazy_and_forced_unmounts_do_not_wait_for_a_daemon_that_hangs(self):
        for flag in ("-l", "-f"):
            daemon = self.start_daemon()
            (self.mnt / flag).write_bytes(b"kept")
            daemon.send_signal(signal.SIGSTOP)
            self.umount("-c", flag, self.mnt)
            self.assertFalse(self.is_mounted())
            daemon.send_signal(signal.SIGCONT)
            self.assertEqual(daemon.wait(harness.TIMEOUT), 0)
            self.assertEqual(self.bwtfs("cat", "store", f"/{flag}").stdout, b"kept")

    def test_umount_clears_a_stale_mount_point(self):
        daemon = self.start_daemon()
        daemon.kill()
        daemon.wait()
        self.umount(self.mnt)
        self.assertFalse(self.is_mounted())

    def test_umount_succeeds_while_other_mounts_keep_the_daemon(self):
        daemon = self.start_daemon()
        (self.dir / "bound").mkdir()
        self.run_program("mount", "--bind", "mnt", "bound")
        self.assertEqual(self.umount("bound"), b"")
        with self.other_namespace() as pid:
            self.assertIn(b"another namespace", self.umount("mnt"))
            Path(f"/proc/{pid}/root{self.mnt}/file").write_bytes(b"late")
        self.assertEqual(daemon.wait(harness.TIMEOUT), 0)
        self.assertEqual(self.bwtfs("cat", "store", "file").stdout, b"late")


class Users(System):
    def setUp(self):
        self.require_mtab()
        super().setUp()
        self.give_to_nobody()

    def refuses_to_mount(self, *options, saying):
        done = self.as_nobody(self.program, "mount", "store", "mnt", *options, status=1)
        self.assertIn(saying, done.stderr)
        self.assertFalse(self.is_mounted() or self.store.exists())

    def test_an_ordinary_user_mounts_writes_and_unmounts(self):
        for script in ("echo kept > mnt/file", "test $(cat mnt/file) = kept"):
            self.as_nobody(self.program, "mount", "a store, mine", "mnt")
            self.as_nobody("sh", "-c", script)
            busy = self.as_nobody("sh", "-c", "./bwtfs unmount mnt < mnt/file", status=1)
            self.assertIn(b"mnt is busy", busy.stderr)
            self.as_nobody(self.program, "unmount", "mnt")
            self.assertFalse(self.is_mounted())

    def test_a_user_gets_access_times_and_is_told_that_suid_is_left_out(self):
        done = self.as_nobody(self.program, "mount", "store", "mnt", "-o", "strictatime,suid")
        self.assertIn(b"only for root", done.stderr)
        script = "cd mnt; echo text > file; touch -ad @5 file; cat file >&2; stat -c %X file"
        self.assertGreater(int(self.as_nobody("sh", "-ec", script).stdout), 5)
        self.as_nobody("umount", "mnt")

    def test_root_unmounts_a_mount_that_it_may_not_enter(self):
        self.as_nobody(self.program, "mount", "store", "mnt")
        self.as_nobody("sh", "-c", "echo kept > mnt/file")
        self.bwtfs("unmount", "mnt")
        self.assertEqual(self.as_nobody(self.program, "cat", "store", "file").stdout, b"kept\n")

    def test_a_user_ends_a_daemon_with_a_signal_and_clears_a_stale_mount_point(self):
        for stop in (subprocess.Popen.terminate, subprocess.Popen.kill):
            daemon = self.start("mount", "-f", "store", "mnt", executable=self.program, **AS_NOBODY)
            self.wait_until(self.is_mounted, "it is mounted")
            self.as_nobody("touch", "mnt/file")
            stop(daemon)
            self.assertEqual(daemon.wait(harness.TIMEOUT) != 0, self.is_mounted())
        self.as_nobody(self.program, "unmount", "mnt")
        self.assertFalse(self.is_mounted())

    def test_no_fuse_device(self):
        os.unlink("/dev/fuse")
        self.refuses_to_mount(saying=b"no FUSE device")

    def test_no_permission_for_the_fuse_device(self):
        os.chmod("/dev/fuse", 0o600)
        self.refuses_to_mount(saying=b"no permission to use the FUSE device")

    def test_allow_other_without_leave(self):
        self.set_file("/etc/fuse.conf", "")
        self.refuses_to_mount("-o", "allow_other", saying=b"user_allow_other")

    def test_no_permission_to_create_the_store(self):
        os.chown(self.dir, 0, 0)
        self.refuses_to_mount(saying=b"Permission denied")


class Surroundings(System):
    def test_a_background_daemon_logs_to_syslog(self):
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as log:
            log.bind("/dev/log")
            log.settimeout(harness.TIMEOUT)
            with self.mounted("two\nlines"):
                while b"is mounted at" not in (message := log.recv(10000)):
                    pass
        self.assertRegex(message, rb"^<30>.* bwtfs\[\d+\]: /.*/two\\nlines is mounted at /")

    def test_a_store_on_read_only_media_mounts_read_only(self):
        with self.mounted():
            (self.mnt / "file").write_bytes(b"kept")
        self.run_program("mount", "--bind", "-o", "ro", self.store, self.store)
        self.assertIn(b"Read-only", self.bwtfs("mount", "store", "mnt", status=1).stderr)
        with self.mounted(options="ro"):
            self.assertEqual((self.mnt / "file").read_bytes(), b"kept")


harness.main()
