"""Crashes of a real daemon under load. $ROUNDS makes a soak of it."""

import errno
import json
import os
import shutil
import signal
import subprocess
import time
from pathlib import Path

import disks
import harness
from load import Load, judge

ROUNDS = int(os.environ.get("ROUNDS", "3"))
BUSY = "level=fast,chunk_size=64k,backlog_size=1M"


def is_stopped(pid):
    states = (path.read_text() for path in Path(f"/proc/{pid}/task").glob("*/stat"))
    try:
        return all(state.rpartition(")")[2].split()[0] == "T" for state in states)
    except (FileNotFoundError, ProcessLookupError):  # a thread was just ending
        return False


class Crashes(disks.Case):
    def run_load(self, root, steps):
        root.mkdir()
        load = Load(root)
        load.start()
        self.wait_until(lambda: load.synced >= steps or load.error, "the writer gets going")
        self.assertIsNone(load.error)
        return load

    def kill(self, daemon, load):
        daemon.kill()
        daemon.wait(harness.TIMEOUT)
        load.join(harness.TIMEOUT)
        self.bwtfs("unmount", "mnt", status=None)

    def assert_recovers(self, store, synced):
        """`synced` has the last acknowledged step of each round so far."""
        self.bwtfs("fsck", store)
        with self.mounted(store) as point:
            for name, step in synced.items():
                judge(self, point / name, step)

    def test_kill_9_loses_nothing_that_was_synced(self):
        synced = {}
        for number in range(ROUNDS):
            daemon, point = self.serve("store", BUSY)
            load = self.run_load(point / str(number), 10 + number * 35 % 150)
            self.kill(daemon, load)
            synced[str(number)] = load.synced
            self.bwtfs("fsck", "store")
        self.assert_recovers("store", synced)
        self.bwtfs("fsck", "store")

    def test_an_index_that_is_lost_in_a_crash_comes_back_recent_and_dated(self):
        daemon, point = self.serve("store", BUSY)
        load = self.run_load(point / "work", 10)
        synced, since = load.synced, int(time.time())
        catalogs = self.dir / "store/segments"
        before = set(catalogs.glob("*.cat"))
        seen = set()
        # The first new file may have been under way, and the third shows that the second is whole.
        self.wait_until(
            lambda: seen.update(catalogs.glob("*.cat")) or len(seen - before) >= 3, "it is copied"
        )
        self.kill(daemon, load)
        for name in ("index.db", "index.db-wal"):
            (self.dir / "store" / name).unlink()
        report = json.loads(self.bwtfs("fsck", "--repair", "--json", "store", status=1).stdout)
        self.assertGreaterEqual(report["restored_to"], since - 1)
        self.assertEqual(report["damaged_files"], 0)
        self.assert_recovers("store", {"work": synced})

    def test_what_reached_the_device_is_a_whole_store_with_all_that_was_synced(self):
        self.make_disk("disk", 64 << 20)
        for number in range(ROUNDS):
            daemon, point = self.serve(f"disk/store{number}", BUSY)
            load = self.run_load(point / "work", 10 + number * 35 % 150)
            synced = load.synced
            daemon.send_signal(signal.SIGSTOP)
            self.wait_until(lambda pid=daemon.pid: is_stopped(pid), "the daemon stops")
            self.wait_until(self.copy_image, "the image holds still")
            self.kill(daemon, load)
            shutil.rmtree(self.dir / f"disk/store{number}")

            self.mount_disk("copy")
            self.assert_recovers(f"copy/store{number}", {"work": synced})
            self.bwtfs("fsck", f"copy/store{number}")
            self.run_program("umount", "copy")

    def test_a_disk_that_fails_is_reported_and_keeps_all_that_was_synced(self):
        disk = self.make_disk("disk", 64 << 20)
        daemon, point = self.serve("disk/store", BUSY, stderr=subprocess.PIPE)
        load = self.run_load(point / "work", 30)
        self.break_disk(disk)
        load.join(harness.TIMEOUT)
        self.assertIn(load.error.errno, (errno.EIO, errno.EROFS))
        with self.assertRaises(OSError) as refusal:
            (point / "more").mkdir()
        self.assertEqual(refusal.exception.errno, errno.EROFS)
        self.bwtfs("unmount", point, status=1)
        log = daemon.communicate(timeout=harness.TIMEOUT)[1]
        self.assertRegex(log, rb"Input/output error.*the store is now read-only")

        self.run_program("umount", disk)
        self.mount_disk("disk")
        self.assert_recovers("disk/store", {"work": load.synced})

    def copy_image(self):
        """False if ext4 wrote to the device meanwhile, since no power cut leaves such a mix."""
        self.run_program("cp", "--sparse=always", "disk.img", "copy.img")
        return self.run_program("cmp", "-s", "disk.img", "copy.img", status=None).returncode == 0


if __name__ == "__main__":
    harness.main()
