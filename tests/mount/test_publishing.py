"""What reaches a segments directory when the store's own disk, its daemon or the directory fails."""

import os
import shutil
import signal
from pathlib import Path

import harness
import mounts
import remotes
from mounts import KIB, MIB

DATA = {"data": harness.sample_noise(3 * MIB)}

# Preloaded, it fails the first read of a file whose path matches $FAIL_ONCE, once
# $FAIL_TRIGGER exists, and removes that.
FAIL_ONCE = r"""
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

ssize_t pread(int fd, void *buffer, size_t size, off_t offset)
{
    char link[64], path[4096] = "";
    snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    if (readlink(link, path, sizeof path - 1) > 0 && fnmatch(getenv("FAIL_ONCE"), path, 0) == 0 &&
        unlink(getenv("FAIL_TRIGGER")) == 0) {
        errno = EIO;
        return -1;
    }
    return syscall(SYS_pread64, fd, buffer, size, offset);
}

ssize_t pread64(int fd, void *buffer, size_t size, off_t offset) __attribute__((alias("pread")));
"""


class Publishing(mounts.Case, remotes.Case):
    def setUp(self):
        super().setUp()
        self.far = self.dir / "far"
        self.far.mkdir()

    def write(self, files, options="segments=far"):
        with self.mounted(self.store, options=options):
            harness.write_tree(self.mnt, files)

    def kill(self, daemon):
        daemon.kill()
        daemon.wait()
        self.run_program("fusermount3", "-uz", self.mnt)

    def test_a_file_that_is_replaced_is_there_in_one_version_whenever_the_daemon_dies(self):
        versions = [harness.sample_noise(MIB, seed) for seed in range(5)]
        self.write({"doc": versions[0]})
        for number in range(1, len(versions)):
            daemon = self.start_daemon("-o", "grace=0,level=fast")
            self.bwtfs("sync", self.mnt)
            before = set(os.listdir(self.far))
            (self.mnt / "tmp").write_bytes(versions[number])
            self.shell("sync mnt/tmp; mv mnt/tmp mnt/doc; sync mnt")
            self.start("sync", self.mnt)
            if suffix := [None, ".seg", ".cat", ".head"][number - 1]:
                self.wait_until(
                    lambda: any(name.endswith(suffix) for name in set(os.listdir(self.far)) - before),
                    f"a new {suffix} file is there",
                )
            self.kill(daemon)
            shutil.copytree(self.far, self.dir / f"far{number}")
            self.rebuild(f"far{number}", f"new{number}")
            doc = self.bwtfs("cat", f"new{number}", "doc").stdout
            self.assertTrue(doc in versions[number - 1 : number + 1])

    def test_with_a_full_local_disk_unmount_succeeds_only_if_all_is_in_the_directory(self):
        self.require_root()
        (self.dir / "disk").mkdir()
        self.run_program("mount", "-t", "tmpfs", "-o", "size=64M", "tmpfs", "disk")
        self.bwtfs("mount", "disk/store", "mnt", "-o", "segments=far")
        harness.write_tree(self.mnt, DATA)
        self.shell("sync mnt/data; ! cat /dev/zero > disk/filler")
        if self.bwtfs("unmount", "mnt", status=None).returncode != 0:
            (self.dir / "disk/filler").unlink()
            with self.mounted("disk/store"):
                pass
        self.assert_holds(DATA, "far")

    def test_a_read_error_that_passes_keeps_nothing_from_the_directory(self):
        self.require_program("cc")
        self.run_program("cc", "-shared", "-fPIC", "-xc", "-o", "once.so", "-", input=FAIL_ONCE.encode())
        trigger, files = self.dir / "trigger", {}
        for number, pattern in enumerate(("*/log/*", "*/store/segments/*.seg", "*/far/*.seg")):
            env = self.env | {
                "LD_PRELOAD": str(self.dir / "once.so"),
                "ASAN_OPTIONS": self.env["ASAN_OPTIONS"] + ":verify_asan_link_order=0",
                "FAIL_ONCE": pattern,
                "FAIL_TRIGGER": str(trigger),
            }
            self.bwtfs("mount", "store", "mnt", "-o", "segments=far", env=env)
            trigger.touch()
            files[str(number)] = harness.sample_noise(MIB, number)
            (self.mnt / str(number)).write_bytes(files[str(number)])
            self.bwtfs("unmount", "mnt")
            self.assertFalse(trigger.exists(), pattern)
            self.assert_holds(files, "far")

    def test_new_data_is_not_joined_to_a_record_that_has_rotted_since_it_was_cached(self):
        old = harness.sample_noise(500 * KIB)
        new = {"copy": old, "edited": old[:1000] + b"a line\n" + old[1000:]}
        for store, options, segments in (("a", "", "a/segments"), ("b", ",segments=far", "far")):
            with self.mounted(store, options="parity=0" + options):
                (self.mnt / "old").write_bytes(old)
            with self.mounted(store):
                self.assertEqual((self.mnt / "old").read_bytes(), old)
                [segment] = (self.dir / segments).glob("*.seg")
                with open(segment, "r+b") as file:
                    file.seek(2000)
                    file.write(b"rot")
                harness.write_tree(self.mnt, new)
            self.assert_same({name: self.bwtfs("cat", store, name).stdout for name in new}, new)

    def test_what_is_sent_is_read_back_from_the_storage_and_not_from_memory(self):
        self.require_root()
        self.require_program("mkfs.ext4")
        self.shell("truncate -s 32M image; mkfs.ext4 -q image")
        if self.run_program("mount", "-o", "loop", "image", "far", status=None).returncode:
            self.skipTest("cannot mount a loop device")
        device = self.far.stat().st_dev
        counters = Path(f"/sys/dev/block/{os.major(device)}:{os.minor(device)}/stat")
        before = int(counters.read_text().split()[2])
        self.write(DATA)
        self.assertGreaterEqual((int(counters.read_text().split()[2]) - before) * 512, 3 * MIB)

    def test_a_signal_during_an_upload_lets_it_finish(self):
        self.rclone_mount(self.far, "slow", "--bwlimit=2M:off")
        daemon = self.start_daemon("-o", "segments=slow,level=fast")
        harness.write_tree(self.mnt, DATA)
        syncing = self.start("sync", self.mnt)
        self.wait_until(lambda: list(self.far.glob("*.seg*")), "the upload has begun")
        syncing.kill()
        daemon.send_signal(signal.SIGTERM)
        self.assertEqual(daemon.wait(harness.TIMEOUT), 0)
        self.assertEqual(list(self.store.glob("segments/*.seg")), [])
        self.assert_holds(DATA, "far")

    def test_a_file_that_has_vanished_from_the_directory_fails_the_unmount(self):
        self.write(DATA)
        [segment] = self.far.glob("*.seg")
        segment.unlink()
        self.bwtfs("mount", "store", "mnt")
        self.assertIn(segment.name.encode(), self.bwtfs("unmount", "mnt", status=1).stderr)

    def test_unknown_files_are_counted_and_never_deleted(self):
        self.write(DATA)
        names = ("notes.txt", "000000000001.seg", "7000000000000.seg", "7000000000000.cat")
        harness.write_tree(self.far, dict.fromkeys(names, b"not the store's"))
        with self.mounted(options="grace=0"):
            (self.mnt / "data").unlink()
            self.bwtfs("compact", self.mnt)
            self.assertEqual(self.info()["foreign_files"], len(names))
        self.assertLess(remotes.bytes_under(self.far), MIB)
        self.assertLessEqual(set(names), set(os.listdir(self.far)))

    def test_a_store_that_has_lost_its_ledger_still_deletes_what_is_spent(self):
        self.write(DATA)
        with self.mounted():
            (self.mnt / "data").unlink()
            self.bwtfs("compact", self.mnt)
        (self.store / "ledger").write_bytes(b"torn")
        with self.mounted(options="grace=0"):
            self.assertEqual(self.info()["foreign_files"], 0)
        self.assertLess(remotes.bytes_under(self.far), MIB)

    def test_a_torn_marker_and_a_torn_head_lose_nothing(self):
        self.write({"first": b"1"})
        self.write(DATA)
        marker = (self.far / "bwtfs.segments").read_bytes()
        for path in (self.far / "bwtfs.segments", max(self.far.glob("*.head"))):
            os.truncate(path, 10)
        self.assert_same({"data": self.bwtfs("cat", "far", "data").stdout}, DATA)
        self.write({})
        self.assertEqual((self.far / "bwtfs.segments").read_bytes(), marker)

    def test_a_rebuild_falls_back_to_an_older_state_and_says_so(self):
        self.write(DATA)
        self.write({"later": b"2"})
        newest = max(self.far.glob("*.head"))
        (self.far / (newest.stem.split("-")[1] + ".cat")).unlink()
        done = self.bwtfs("fsck", "--repair", "--segments", "far", "new", status=None)
        self.assertNotEqual(done.returncode, 0)
        self.assertIn(newest.name.encode(), done.stdout + done.stderr)
        with self.mounted("new"):
            shutil.rmtree(self.mnt / "lost+found")  # which has the data of the lost state
            (self.mnt / "again").write_bytes(b"3")
        self.assert_holds(DATA | {"again": b"3"}, "far")

    def test_a_store_is_rebuilt_from_a_copy_of_its_own_segments(self):
        self.write(DATA, "rw")
        shutil.copytree(self.store / "segments", self.dir / "copy")
        self.rebuild("copy", "new")
        with self.mounted("new"):
            (self.mnt / "more").write_bytes(b"2")
        self.assert_holds(DATA | {"more": b"2"}, "copy")

    def test_storage_that_cannot_take_a_store_is_named_and_nothing_is_left(self):
        self.rclone_mount(self.far, "unwritable", "--read-only")
        done = self.bwtfs("mount", "store", "mnt", "-o", "segments=unwritable", status=1)
        self.assertRegex(done.stderr, rb"unwritable cannot write, sync and close a file")
        self.assertFalse(self.store.exists())
        self.assertEqual(os.listdir(self.far), [])


harness.main()
