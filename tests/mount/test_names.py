"""Names, links, renames, listings and times."""

import ctypes
import errno
import os
import shutil
import signal
import socket
import stat
import struct
import time

import harness
import mounts

AT_FDCWD = -100
RENAME_NOREPLACE, RENAME_EXCHANGE = 1, 2
UTIME_NOW, UTIME_OMIT = (1 << 30) - 1, (1 << 30) - 2
SECOND = 10**9


def rename(old, new, flags):
    mounts.call("renameat2", AT_FDCWD, bytes(old), AT_FDCWD, bytes(new), flags)


def listing(path):
    """The inode number and the type that a directory's listing gives each name, dots included."""
    buffer = ctypes.create_string_buffer(4096)
    with mounts.opened(path, os.O_RDONLY) as fd:
        found = {}
        while (size := mounts.libc.getdents64(fd, buffer, len(buffer))) > 0:
            at = 0
            while at < size:
                ino, _, length, kind = struct.unpack_from("=QqHB", buffer, at)
                found[buffer.raw[at + 19 :].split(b"\0")[0].decode()] = ino, kind << 12
                at += length
    return found


def handle_of(path):
    handle = ctypes.create_string_buffer(struct.pack("I", 128), 136)
    mounts.call("name_to_handle_at", AT_FDCWD, bytes(path), handle, ctypes.byref(ctypes.c_int()), 0)
    return handle


class Names(mounts.MountedCase):
    def test_a_name_is_any_bytes_up_to_255(self):
        names = [bytes(n for n in range(1, 256) if n != ord("/")), b"\xff" * 255, b"A", b"a", b" "]
        root = bytes(self.mnt)
        for name in names:
            os.mkdir(root + b"/" + name)
        for _ in self.now_and_remounted():
            self.assertCountEqual(os.listdir(root), names)
        for operation in (os.mkdir, os.stat, os.unlink, (self.mnt / "a").rename):
            with self.failing_with(errno.ENAMETOOLONG):
                operation(self.mnt / ("n" * 256))

    def test_a_symlink_holds_up_to_4095_bytes(self):
        self.file.symlink_to("t" * 4095)
        for _ in self.now_and_remounted():
            self.assertEqual(os.readlink(self.file), "t" * 4095)
            self.assertEqual(self.file.lstat().st_size, 4095)

    def test_fifos_and_sockets_work_and_last(self):
        os.mkfifo(self.mnt / "fifo")
        with mounts.opened(self.mnt / "fifo", os.O_RDWR) as fd:
            os.write(fd, b"through")
            self.assertEqual(os.read(fd, 10), b"through")
        with socket.socket(socket.AF_UNIX) as server, socket.socket(socket.AF_UNIX) as client:
            server.bind(str(self.mnt / "socket"))
            server.listen()
            client.connect(str(self.mnt / "socket"))
        self.remount()
        self.assertTrue((self.mnt / "fifo").is_fifo() and (self.mnt / "socket").is_socket())

    def test_inode_numbers_last_and_are_never_reused(self):
        self.file.touch()
        number = self.file.stat().st_ino
        self.remount()
        self.assertEqual(self.file.stat().st_ino, number)
        self.file.unlink()
        self.remount()
        self.file.touch()
        self.assertNotEqual(self.file.stat().st_ino, number)

    def test_a_file_handle_lasts_as_long_as_its_file(self):
        self.require_root()
        harness.write_tree(self.mnt, {"dir/kept": b"kept", "dir/gone": b""})
        handles = {name: handle_of(self.mnt / name) for name in ("dir", "dir/kept", "dir/gone")}
        (self.mnt / "dir/gone").unlink()
        self.remount()
        with mounts.opened(self.mnt, os.O_RDONLY) as root:
            with open(mounts.call("open_by_handle_at", root, handles["dir/kept"], 0)) as file:
                self.assertEqual(file.read(), "kept")
            directory = mounts.call("open_by_handle_at", root, handles["dir"], 0)
            self.assertEqual(os.listdir(directory), ["kept"])
            os.close(directory)
            with self.failing_with(errno.ESTALE):
                mounts.call("open_by_handle_at", root, handles["dir/gone"], 0)

    def test_the_handle_of_a_file_that_a_power_cut_took_opens_no_other(self):
        self.require_root()
        self.file.touch()
        self.bwtfs("compact", self.mnt)
        daemon = self.info()["pid"]
        os.kill(daemon, signal.SIGSTOP)
        on_disk = shutil.copytree(self.store, self.dir / "on disk")
        os.kill(daemon, signal.SIGCONT)
        (self.mnt / "lost").touch()
        handle = handle_of(self.mnt / "lost")
        self.unmount()
        self.store.rename(self.dir / "never written")
        on_disk.rename(self.store)
        self.mount()
        harness.write_tree(self.mnt, {f"new{n}": b"other" for n in range(10)})
        with mounts.opened(self.mnt, os.O_RDONLY) as root, self.failing_with(errno.ESTALE):
            mounts.call("open_by_handle_at", root, handle, 0)

    def test_link_counts_follow_links_and_subdirectories(self):
        self.shell("mkdir -p a/b a/c d; touch file; ln file a/x; ln file y; mv a/c d", cwd=self.mnt)
        (self.mnt / "y").unlink()
        for _ in self.now_and_remounted():
            counts = [(self.mnt / name).stat().st_nlink for name in (".", "a", "d", "a/b", "file")]
            self.assertEqual(counts, [4, 3, 3, 2, 2])

    def test_an_open_file_outlives_its_name(self):
        other = self.mnt / "other"
        for remove in (self.file.unlink, lambda: other.rename(self.file)):
            other.write_bytes(b"other")
            with mounts.opened(self.file) as fd:
                os.write(fd, b"before ")
                remove()
                os.write(fd, b"after")
                os.fchmod(fd, 0o600)
                os.posix_fadvise(fd, 0, 0, os.POSIX_FADV_DONTNEED)
                self.assertEqual(os.pread(fd, 100, 0), b"before after")
                self.assertEqual(os.fstat(fd).st_nlink, 0)
        self.assertEqual(self.file.read_bytes(), b"other")

    def test_rename_can_refuse_to_replace_and_can_exchange(self):
        harness.write_tree(self.mnt, {"file": b"plain", "a/dir/inner": b"inner"})
        with self.failing_with(errno.EEXIST):
            rename(self.file, self.mnt / "a/dir/inner", RENAME_NOREPLACE)
        rename(self.file, self.mnt / "a/dir", RENAME_EXCHANGE)
        for _ in self.now_and_remounted():
            self.assertEqual((self.mnt / "a/dir").read_bytes(), b"plain")
            self.assertEqual((self.file / "inner").read_bytes(), b"inner")
            self.assertEqual((self.mnt.stat().st_nlink, (self.mnt / "a").stat().st_nlink), (4, 2))

    def test_a_directory_with_entries_is_neither_removed_nor_replaced(self):
        self.shell("mkdir -p full/entry empty", cwd=self.mnt)
        for operation in (os.rmdir, (self.mnt / "empty").rename):
            with self.failing_with(errno.ENOTEMPTY):
                operation(self.mnt / "full")

    def test_the_listing_of_a_moved_directory_names_its_new_parent(self):
        self.shell("mkdir dir parent", cwd=self.mnt)
        self.assertEqual(listing(self.mnt / "dir")[".."][0], self.mnt.stat().st_ino)
        moved = (self.mnt / "dir").rename(self.mnt / "parent/dir")
        self.assertEqual(listing(moved)[".."][0], moved.parent.stat().st_ino)

    def test_a_listing_agrees_with_stat_whether_or_not_files_were_looked_up_before(self):
        self.shell("mkdir -p d/dir; touch file d/a; ln d/a d/b; ln -s a d/link", cwd=self.mnt)
        os.mkfifo(self.mnt / "d/fifo")
        for looked_up in (False, True):
            self.remount()
            self.assertTrue(not looked_up or self.file.exists())
            listed = listing(self.mnt / "d")
            stats = {name: (self.mnt / "d" / name).lstat() for name in listed}
            self.assertCountEqual(listed, [".", "..", "dir", "a", "b", "link", "fifo"])
            for name, st in stats.items():
                self.assertEqual(listed[name], (st.st_ino, stat.S_IFMT(st.st_mode)), name)

    def test_a_listing_gives_each_lasting_entry_once_while_others_come_and_go(self):
        for number in range(1500):
            os.mknod(self.mnt / f"{number}-{'stays' if number % 2 else 'goes'}")
        seen = []
        for step, entry in enumerate(os.scandir(self.mnt)):
            seen.append(entry.name)
            if step < 750:
                os.unlink(self.mnt / f"{step * 2}-goes")
                os.mknod(self.mnt / f"{step}-comes")
        self.assertEqual(len(seen), len(set(seen)))
        self.assertEqual(sum(name.endswith("stays") for name in seen), 750)
        self.assertEqual(len(os.listdir(self.mnt)), 1500)


class Times(mounts.MountedCase):
    def times(self, path=None):
        st = (path or self.file).stat()
        return st.st_atime_ns, st.st_mtime_ns, st.st_ctime_ns

    def test_times_keep_nanoseconds_before_1970_and_far_after_2038(self):
        times = [-1, -(2**31) * SECOND + 7, 2**31 * SECOND + 1, 15_000_000_000 * SECOND + 999]
        for number, when in enumerate(times):
            (self.mnt / str(number)).touch()
            os.utime(self.mnt / str(number), ns=(when + 1, when))
        for _ in self.now_and_remounted():
            for number, when in enumerate(times):
                self.assertEqual(self.times(self.mnt / str(number))[:2], (when + 1, when))

    def test_one_time_can_be_set_to_now_and_the_other_left(self):
        self.file.touch()
        for now, left in ((0, 1), (1, 0)):
            os.utime(self.file, ns=(5, 5))
            request = (ctypes.c_long * 4)()
            request[2 * now + 1], request[2 * left + 1] = UTIME_NOW, UTIME_OMIT
            start = time.time_ns() - SECOND
            mounts.call("utimensat", AT_FDCWD, bytes(self.file), request, 0)
            self.assertGreater(self.times()[now], start)
            self.assertEqual(self.times()[left], 5)

    def test_each_change_moves_the_times_that_it_should(self):
        file, link = self.file, self.mnt / "link"
        file.touch()
        for name, change, path, moves_mtime in (
            ("write", lambda: file.write_bytes(b"text"), file, True),
            ("truncate", lambda: os.truncate(file, 1), file, True),
            ("chmod", lambda: file.chmod(stat.S_IRWXU), file, False),
            ("setxattr", lambda: os.setxattr(file, "user.a", b""), file, False),
            ("link", lambda: os.link(file, link), file, False),
            ("rename", lambda: link.rename(self.mnt / "moved"), file, False),
            ("unlink", (self.mnt / "moved").unlink, file, False),
            ("create", link.touch, self.mnt, True),
            ("remove", link.unlink, self.mnt, True),
        ):
            with self.subTest(name):
                os.utime(path, ns=(5, 5))
                ctime = self.times(path)[2]
                time.sleep(0.011)  # past a tick of the coarsest kernel clock
                change()
                self.assertEqual(self.times(path)[1] != 5, moves_mtime)
                self.assertGreater(self.times(path)[2], ctime)

    def test_packing_and_reading_move_no_time(self):
        self.file.write_bytes(harness.sample_text(200_000))
        before = self.times(), self.times(self.mnt)
        self.remount()
        self.file.read_bytes()
        self.bwtfs("compact", self.mnt, "--level", "fast")
        self.remount()
        self.assertEqual((self.times(), self.times(self.mnt)), before)


harness.main()
