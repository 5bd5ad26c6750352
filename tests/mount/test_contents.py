"""Reading and writing in every way that programs do, sparse files, and what du and df say."""

import concurrent.futures
import ctypes
import ctypes.util
import errno
import fcntl
import mmap
import os
import random
import struct
import sys
import tarfile
import threading

import harness
import mounts
from mounts import GIB, KIB, MIB, TIB, opened

KEEP_SIZE, PUNCH_HOLE, COLLAPSE_RANGE, ZERO_RANGE = 1, 2, 8, 16
IOCB_CMD_PWRITE = 1
TEXT = harness.sample_text(MIB)


def fallocate(fd, mode, offset, length):
    mounts.call("fallocate64", fd, mode, ctypes.c_int64(offset), ctypes.c_int64(length))


class Writing(mounts.MountedCase):
    options = "chunk_size=64K,backlog_size=1M"

    def test_random_changes_match_a_model_while_the_packer_runs(self):
        rng = random.Random(1)
        model = bytearray()
        for _ in range(3):
            with opened(self.file) as fd:
                for _ in range(200):
                    self.change_at_random(rng, fd, model)
                    os.posix_fadvise(fd, 0, 0, os.POSIX_FADV_DONTNEED)
                    at = rng.randrange(len(model) + 1)
                    self.assertEqual(os.pread(fd, 20 * KIB, at), model[at : at + 20 * KIB])
            self.remount()
            self.assertEqual(self.file.read_bytes(), model)

    @staticmethod
    def change_at_random(rng, fd, model):
        at, size = rng.randrange(400 * KIB), rng.randint(1, 100 * KIB)
        source = rng.randrange(len(model) + 1)
        kind = rng.choice(["write", "write", "map", "zero", "copy", "truncate"])
        data = TEXT[source : source + size]
        if kind == "truncate":
            os.ftruncate(fd, at)
            model[:] = model[:at].ljust(at, b"\0")
            return
        if kind == "map":
            os.posix_fallocate(fd, at, size)
            with mmap.mmap(fd, at + size) as mapping:
                mapping[at:] = data
        elif kind == "zero":
            fallocate(fd, ZERO_RANGE, at, size)
            data = bytes(size)
        elif kind == "copy" and abs(source - at) >= size and source < len(model):
            data = model[source : source + os.copy_file_range(fd, fd, size, source, at)]
        else:
            os.pwrite(fd, data, at)
        model[:] = model.ljust(at, b"\0")
        model[at : at + len(data)] = data

    def test_appends_from_several_writers_all_arrive_whole(self):
        def append(writer):
            with opened(self.file, os.O_WRONLY | os.O_CREAT | os.O_APPEND) as fd:
                for number in range(300):
                    os.write(fd, b"%d %d\n" % (writer, number))

        with concurrent.futures.ThreadPoolExecutor(4) as pool:
            list(pool.map(append, range(4)))
        self.remount()
        lines = sorted(self.file.read_bytes().splitlines(), key=lambda line: line[0])
        self.assertEqual(lines, [b"%d %d" % (w, n) for w in range(4) for n in range(300)])

    def test_truncated_data_never_comes_back(self):
        self.file.write_bytes(TEXT)
        self.remount()
        with opened(self.file, os.O_WRONLY | os.O_TRUNC) as fd:
            os.pwrite(fd, b"end", 5000)
        for _ in self.now_and_remounted():
            self.assertEqual(self.file.read_bytes(), bytes(5000) + b"end")

    def test_direct_io_and_the_page_cache_see_each_other(self):
        self.file.write_bytes(TEXT)
        with opened(self.file, os.O_RDWR | os.O_DIRECT) as fd, mmap.mmap(-1, 8 * KIB) as buffer:
            os.preadv(fd, [buffer], 4 * KIB)
            self.assertEqual(buffer[:], TEXT[4 * KIB : 12 * KIB])
            os.pwrite(fd, buffer, 0)
        for _ in self.now_and_remounted():
            self.assertEqual(self.file.read_bytes(), TEXT[4 * KIB : 12 * KIB] + TEXT[8 * KIB :])

    def test_an_asynchronous_direct_write_leaves_no_old_bytes_in_the_page_cache(self):
        aio = ctypes.CDLL(ctypes.util.find_library("aio") or self.skipTest("needs libaio"))
        context, event, done = ctypes.c_void_p(), ctypes.create_string_buffer(32), threading.Event()
        self.assertEqual(aio.io_setup(1, ctypes.byref(context)), 0)
        self.addCleanup(aio.io_destroy, context)
        self.file.write_bytes(TEXT)

        def write_directly(fd, buffer):
            address = ctypes.addressof(ctypes.c_char.from_buffer(buffer))
            request = struct.pack("=16xHHIQQq16x", IOCB_CMD_PWRITE, 0, fd, address, len(buffer), 0)
            self.assertEqual(aio.io_submit(context, 1, (ctypes.c_char_p * 1)(request)), 1)
            self.assertEqual(aio.io_getevents(context, 1, 1, event, None), 1)

        def keep_reading():
            while not done.is_set():
                self.file.read_bytes()

        with concurrent.futures.ThreadPoolExecutor() as pool, mmap.mmap(-1, MIB) as buffer:
            reader = pool.submit(keep_reading)
            try:
                with opened(self.file, os.O_RDWR | os.O_DIRECT) as fd:
                    for number in range(1, 60):
                        buffer[:] = bytes([number]) * MIB
                        write_directly(fd, buffer)
                        self.assertEqual(self.file.read_bytes().count(number), MIB)
            finally:
                done.set()
            reader.result()

    def test_a_shared_mapping_changes_the_file_and_a_private_one_does_not(self):
        self.file.write_bytes(b"." * 5000)
        with opened(self.file) as fd:
            with mmap.mmap(fd, 0) as shared, mmap.mmap(fd, 0, mmap.MAP_PRIVATE) as private:
                shared[4094:4100] = b"shared"
                private[:7] = b"private"
                os.pwrite(fd, b"write", 4995)
                self.assertEqual(shared[4995:], b"write")
        expected = b"." * 4094 + b"shared" + b"." * 895 + b"write"
        for _ in self.now_and_remounted():
            self.assertEqual(self.file.read_bytes(), expected)

    def test_locks_keep_other_processes_out_until_closed(self):
        for lock in (fcntl.flock, fcntl.lockf):
            attempt = f"import fcntl; fcntl.{lock.__name__}(open('mnt/file', 'w'), 6)"
            with opened(self.file) as fd:
                lock(fd, fcntl.LOCK_EX)
                refused = self.run_program(sys.executable, "-c", attempt, status=1)
                self.assertIn(b"BlockingIOError", refused.stderr)
            self.run_program(sys.executable, "-c", attempt)


class Durability(mounts.Case):
    def test_a_write_with_o_sync_survives_a_kill(self):
        daemon = self.start_daemon()
        with opened(self.mnt / "file", os.O_WRONLY | os.O_CREAT | os.O_SYNC) as fd:
            os.write(fd, TEXT)
        daemon.kill()
        daemon.wait()
        self.bwtfs("unmount", self.mnt)
        with self.mounted():
            self.assertEqual((self.mnt / "file").read_bytes(), TEXT)


class Space(mounts.MountedCase):
    def test_a_sparse_file_of_terabytes_costs_nothing_and_shows_its_holes(self):
        with opened(self.file) as fd:
            os.pwrite(fd, TEXT[:4096], 5 * TIB)
            os.ftruncate(fd, 100 * TIB)
        for _ in self.now_and_remounted():
            with opened(self.file) as fd:
                self.assertEqual(os.lseek(fd, 0, os.SEEK_DATA), 5 * TIB)
                self.assertEqual(os.lseek(fd, 5 * TIB, os.SEEK_HOLE), 5 * TIB + 4096)
                self.assertEqual(os.pread(fd, 6, 5 * TIB - 3), bytes(3) + TEXT[:3])
                for offset in (6 * TIB, -1):
                    with self.failing_with(errno.ENXIO):
                        os.lseek(fd, offset, os.SEEK_DATA)
            self.assertLess(self.file.stat().st_blocks, 20)
        self.assertLess(self.info()["disk_bytes"], 2 * MIB)

    def test_what_a_live_mapping_put_in_a_hole_is_data(self):
        with opened(self.file) as fd:
            os.pwrite(fd, b"x", 2 * MIB)
            os.ftruncate(fd, 4 * MIB)
            with mmap.mmap(fd, 0) as mapping:
                for start, place in ((0, MIB), (3 * MIB, 3 * MIB + 64 * KIB)):
                    mapping[place : place + 6] = b"mapped"
                    self.assertEqual(os.lseek(fd, start, os.SEEK_DATA), place)
                mapping[100:105] = b"later"
                self.shell("cp mnt/file copy")
                self.assertEqual((self.dir / "copy").read_bytes(), mapping[:])

    def test_holes_are_reported_in_whole_blocks(self):
        with opened(self.file) as fd:
            for offset in (10, 3000, 4100, 20000, 20479, 40000):
                os.pwrite(fd, b"x", offset)
            os.ftruncate(fd, 40100)
            for offset, data, hole in (
                (0, 0, 8192),
                (5000, 5000, 8192),
                (8192, 16384, 8192),
                (9000, 16384, 9000),
                (16384, 16384, 20480),
                (20480, 36864, 20480),
                (40050, 40050, 40100),
            ):
                self.assertEqual(os.lseek(fd, offset, os.SEEK_DATA), data)
                self.assertEqual(os.lseek(fd, offset, os.SEEK_HOLE), hole)
            for whence in (os.SEEK_DATA, os.SEEK_HOLE):
                with self.failing_with(errno.ENXIO):
                    os.lseek(fd, 40100, whence)
        self.shell("tar -C mnt --sparse --format=posix -cf sparse.tar file")
        with tarfile.open(self.dir / "sparse.tar") as archive:
            self.assertEqual(archive.extractfile("file").read(), self.file.read_bytes())

    def test_fallocate_punches_zeroes_and_extends(self):
        self.file.write_bytes(TEXT[:20000])
        self.remount()
        with opened(self.file) as fd:
            fallocate(fd, PUNCH_HOLE | KEEP_SIZE, 100, 9000)
            fallocate(fd, ZERO_RANGE, 19000, 2000)
            fallocate(fd, 0, 0, 30000)
            fallocate(fd, KEEP_SIZE, 0, GIB)
            with self.failing_with(errno.EOPNOTSUPP):
                fallocate(fd, COLLAPSE_RANGE, 0, 4096)
        expected = TEXT[:100] + bytes(9000) + TEXT[9100:19000] + bytes(11000)
        for _ in self.now_and_remounted():
            self.assertEqual(self.file.read_bytes(), expected)

    def test_blocks_shrink_to_the_compressed_share_without_a_remount(self):
        self.file.write_bytes(TEXT)
        (self.mnt / "tiny").write_bytes(b"x")
        self.wait_until(lambda: self.file.stat().st_blocks * 512 < MIB / 2, "du shows the packing")
        for _ in self.now_and_remounted():
            self.assertEqual(self.file.stat().st_size, MIB)
            self.assertGreater(self.file.stat().st_blocks * 512, MIB / 10)
            self.assertGreater((self.mnt / "tiny").stat().st_blocks, 0)

    def test_df_shows_the_size_of_the_store_as_used(self):
        self.file.write_bytes(harness.sample_noise(4 * MIB))
        self.remount()
        figures = os.statvfs(self.mnt)
        used = (figures.f_blocks - figures.f_bfree) * figures.f_frsize
        self.assertAlmostEqual(used, int(self.shell("du -sB1 store").split()[0]), delta=MIB / 2)
        self.assertEqual(figures.f_namemax, 255)

    def test_a_copy_shares_its_data_and_then_goes_its_own_way(self):
        noise = harness.sample_noise(4 * MIB)
        self.file.write_bytes(noise)
        self.remount()
        with opened(self.file) as source, opened(self.mnt / "copy") as copy:
            while os.copy_file_range(source, copy, GIB):
                pass
            info = self.info()
            self.assertEqual((info["backlog_bytes"], info["chunks_decoded"]), (0, 0))
            os.pwrite(copy, b"copy", 0)
            os.ftruncate(source, 10)
        for _ in self.now_and_remounted():
            self.assertEqual(self.file.read_bytes(), noise[:10])
            self.assertEqual((self.mnt / "copy").read_bytes(), b"copy" + noise[4:])

    def test_a_small_read_decodes_one_chunk_and_a_small_write_none(self):
        content = b"".join(bytes([n]) + TEXT for n in range(4))
        self.file.write_bytes(content)
        self.remount()
        with opened(self.file) as fd:
            os.pwrite(fd, b"patch", MIB // 2)
            self.assertEqual(self.info()["chunks_decoded"], 0)
            self.assertEqual(os.pread(fd, 9, 5 * MIB // 2), content[5 * MIB // 2 :][:9])
            self.assertEqual(self.info()["chunks_decoded"], 1)


harness.main()
