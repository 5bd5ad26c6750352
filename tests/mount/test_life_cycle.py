"""Every way to start and end a mount, and what each leaves in the store."""

import errno
import mmap
import os
import signal
import stat
import time
from pathlib import Path

import harness
import mounts
from mounts import MIB

FILES = {"large": harness.sample_text(MIB), "dir/small": b"small"}


class Ending(mounts.Case):
    def assert_files_kept(self):
        with self.mounted():
            for name, content in FILES.items():
                self.assertEqual((self.mnt / name).read_bytes(), content)
        self.check_store()

    def test_unmount_returns_with_all_packed_and_the_daemon_gone(self):
        daemon = self.start_daemon()
        harness.write_tree(self.mnt, FILES)
        self.assertEqual(self.bwtfs("unmount", "mnt/").stderr, b"")
        self.assertEqual(daemon.poll(), 0)
        self.assertEqual(self.info(self.store)["backlog_bytes"], 0)
        self.assert_files_kept()

    def test_plain_unmounts_lose_nothing_and_allow_an_immediate_remount(self):
        self.require_program("fusermount3")
        for command in (["fusermount3", "-u"], ["umount"]):
            with self.subTest(command[0]):
                self.store = self.dir / command[0]
                self.bwtfs("mount", self.store, self.mnt)
                harness.write_tree(self.mnt, FILES)
                self.run_program(*command, self.mnt)
                with self.mounted(self.store):
                    self.assertEqual((self.mnt / "large").read_bytes(), FILES["large"])

    def test_signals_unmount_and_lose_nothing(self):
        for number in (signal.SIGTERM, signal.SIGINT):
            with self.subTest(number.name):
                daemon = self.start_daemon()
                harness.write_tree(self.mnt, {**FILES, number.name: b"last"})
                daemon.send_signal(number)
                self.assertEqual(daemon.wait(harness.TIMEOUT), 0)
                self.assertFalse(self.is_mounted())
                self.assertEqual(self.bwtfs("cat", "store", number.name).stdout, b"last")
        self.assert_files_kept()

    def test_a_signal_keeps_what_open_files_and_mappings_hold(self):
        daemon = self.start_daemon()
        content = harness.sample_text(4 * MIB)
        fd = os.open(self.mnt / "mapped", os.O_RDWR | os.O_CREAT)
        os.ftruncate(fd, len(content))
        with mmap.mmap(fd, len(content)) as mapping:
            os.close(fd)
            mapping[:] = content
            daemon.terminate()
            self.assertEqual(daemon.wait(harness.TIMEOUT), 0)
        self.assertFalse(self.is_mounted())
        self.assertEqual(self.bwtfs("cat", "store", "mapped").stdout, content)

    def test_a_signal_leaves_alone_a_later_mount_at_the_same_place(self):
        daemon = self.start_daemon()
        with self.kept_busy():
            self.bwtfs("unmount", "--lazy", self.mnt)
            with self.mounted("later"):
                daemon.terminate()
                self.assertEqual(daemon.wait(harness.TIMEOUT), 0)
                self.assertTrue(self.is_mounted())

    def test_a_stale_mount_point_is_explained_by_mount_and_cleared_by_unmount(self):
        daemon = self.start_daemon()
        harness.write_tree(self.mnt, FILES)
        with mounts.opened(self.mnt, os.O_RDONLY) as root:
            os.fsync(root)
        with self.kept_busy():
            daemon.kill()
            daemon.wait()
            errors = self.bwtfs("mount", "store", "mnt", status=1).stderr
            self.assertRegex(errors, b"stale.*'bwtfs unmount mnt'")
            self.assertIn(b"stale", self.bwtfs("unmount", "mnt").stderr)
        self.assertFalse(self.is_mounted())
        self.assert_files_kept()

    def test_auto_unmount_leaves_no_stale_mount_point(self):
        self.require_program("fusermount3")
        self.start_daemon("-o", "auto_unmount").kill()
        self.wait_until(lambda: not self.is_mounted(), "the mount point is cleared")

    def test_a_busy_mount_stays_mounted(self):
        with self.mounted(), self.kept_busy():
            self.assertIn(b"busy", self.bwtfs("unmount", "mnt", status=1).stderr)
            harness.write_tree(self.mnt, FILES)
        self.assert_files_kept()

    def test_a_lazy_unmount_serves_open_files_to_the_end(self):
        daemon = self.start_daemon()
        with mounts.opened(self.mnt / "open") as fd:
            self.bwtfs("unmount", "-z", "mnt")
            self.assertFalse(self.is_mounted())
            os.write(fd, b"late")
        self.assertEqual(daemon.wait(harness.TIMEOUT), 0)
        self.assertEqual(self.bwtfs("cat", "store", "open").stdout, b"late")

    def test_unmount_takes_the_store_or_the_working_directory(self):
        for path, cwd in (("store", self.dir), (".", self.mnt)):
            self.bwtfs("mount", "store", "mnt")
            self.bwtfs("unmount", path, cwd=cwd)
            self.assertFalse(self.is_mounted())

    def test_unmount_says_where_a_bind_mount_keeps_the_store(self):
        self.require_root()
        other = self.dir / "other"
        other.mkdir()
        with self.mounted():
            self.run_program("mount", "--bind", self.mnt, other)
            harness.write_tree(other, FILES)
            self.assertIn(b"still mounted", self.bwtfs("unmount", other).stderr)
        self.assert_files_kept()

    def test_a_file_unlinked_while_open_is_swept_after_a_kill(self):
        daemon = self.start_daemon()
        fd = os.open(self.mnt / "orphan", os.O_RDWR | os.O_CREAT)
        os.write(fd, FILES["large"])
        os.unlink(self.mnt / "orphan")
        os.fsync(fd)
        daemon.kill()
        daemon.wait()
        with self.failing_with(errno.ENOTCONN):
            os.fsync(fd)
        mounts.libc.close(fd)
        self.bwtfs("unmount", "mnt")
        with self.mounted():
            self.wait_until(lambda: self.info()["files"] == 0, "the file is swept")
        self.check_store()


class Starting(mounts.Case):
    def test_a_new_store_is_for_its_owner_alone(self):
        with self.mounted():
            self.assertEqual(stat.S_IMODE(self.store.stat().st_mode), 0o700)

    def test_an_empty_directory_becomes_a_store(self):
        self.store.mkdir()
        with self.mounted():
            self.assertEqual(os.listdir(self.mnt), [])
        self.check_store()

    def test_paths_may_be_relative_and_hold_any_character(self):
        store, point = "my store, no. 1\\040,ro", "a b,c\td\n"
        (self.dir / point).mkdir()
        self.bwtfs("mount", f"./{store}/", point)
        (self.dir / point / "file").write_bytes(b"written")
        self.bwtfs("unmount", store)
        self.assertEqual(self.bwtfs("cat", store, "file").stdout, b"written")

    def test_hidden_files_of_the_mount_point_are_pointed_out(self):
        (self.mnt / "old").touch()
        self.assertIn(b"hidden", self.bwtfs("mount", "store", "mnt").stderr)
        self.bwtfs("unmount", "mnt")
        self.assertEqual(os.listdir(self.mnt), ["old"])

    def test_the_daemon_keeps_no_descriptor_of_its_caller(self):
        reader, writer = os.pipe2(os.O_NONBLOCK)
        self.addCleanup(os.close, reader)
        self.bwtfs("mount", "store", "mnt", pass_fds=[writer])
        os.close(writer)
        self.assertEqual(os.read(reader, 1), b"")
        self.bwtfs("unmount", "mnt")

    def test_an_upgrade_is_announced_on_the_terminal(self):
        self.run_program("tar", "-xf", Path(__file__).resolve().parents[1] / "format/samples/1.tar.xz")
        done = self.bwtfs("mount", "killed", "mnt")
        self.bwtfs("unmount", "mnt")
        self.assertIn(b"upgrading the store from format 1", done.stderr)

    def test_settings_reach_the_store_from_several_lists(self):
        self.bwtfs("mount", "-o", "chunk_size=128k", "store", "mnt", "-othreads=3,max_read=65536")
        info = self.info()
        self.bwtfs("unmount", "mnt")
        self.assertEqual((info["chunk_size"], info["threads"]), (128 * 1024, 3))

    def test_sync_and_dirsync_make_changes_durable_at_once(self):
        for option in ("sync", "dirsync"):
            daemon = self.start_daemon("-o", option)
            (self.mnt / option).write_bytes(b"content")
            daemon.kill()
            daemon.wait()
            self.bwtfs("unmount", "mnt")
        with self.mounted():
            self.assertEqual((self.mnt / "sync").read_bytes(), b"content")
            self.assertTrue((self.mnt / "dirsync").exists())

    def test_read_only_mounts_share_a_store_and_change_nothing(self):
        with self.mounted():
            harness.write_tree(self.mnt, FILES)
        before = harness.snapshot(self.store)
        with self.mounted(options="ro"), self.mounted(point="second", options="ro") as second:
            self.assertEqual(harness.snapshot(self.mnt), harness.snapshot(second))
            self.assertEqual((second / "large").read_bytes(), FILES["large"])
            with self.failing_with(errno.EROFS):
                (self.mnt / "new").touch()
        self.assertEqual(harness.snapshot(self.store), before)


class Running(mounts.Case):
    def test_an_idle_mount_never_wakes_and_reading_commits_nothing(self):
        daemon = self.start_daemon()
        harness.write_tree(self.mnt, FILES)

        def switches():
            tasks = Path(f"/proc/{daemon.pid}/task").glob("*/status")
            lines = (line for task in tasks for line in task.read_text().splitlines())
            return [line for line in lines if "ctxt_switches" in line]

        def sleeps_through(seconds):
            before = switches()
            time.sleep(seconds)
            return switches() == before

        self.wait_until_packed()
        self.wait_until(lambda: sleeps_through(1.5), "the daemon stays asleep")
        before = self.info()["commits"], harness.snapshot(self.store)
        with mounts.opened(self.mnt / "large", os.O_RDONLY | os.O_DIRECT) as fd:
            self.assertEqual(os.read(fd, MIB), FILES["large"])
            os.fsync(fd)
        self.assertEqual((self.info()["commits"], harness.snapshot(self.store)), before)
        self.bwtfs("unmount", "mnt")

    def test_a_stream_of_small_writes_costs_one_request_each(self):
        daemon = self.start_daemon("-o", "debug")
        self.shell("dd if=/dev/urandom of=mnt/file bs=10 count=100")
        self.bwtfs("unmount", "mnt")
        self.assertLess(daemon.stderr.read().count(b"opcode: "), 130)

    def test_a_file_costs_no_request_to_open_or_close_and_none_to_stat(self):
        with self.mounted():
            harness.write_tree(self.mnt, {f"dir/{n}": b"text" for n in range(50)} | {"first": b""})
        daemon = self.start_daemon("-o", "debug")
        for _ in range(2):
            self.shell("ls -l mnt mnt/dir; cat mnt/dir/*; test ! -e mnt/absent")
        self.bwtfs("unmount", "mnt")
        log = daemon.stderr.read()
        self.assertEqual(log.count(b"opcode: READ "), 50)
        for request in (b"LOOKUP", b"OPEN", b"FLUSH", b"RELEASE"):
            self.assertLess(log.count(b"opcode: " + request), 10, request)


harness.main()
