"""Crashes of a real daemon under load. $ROUNDS makes a soak of it."""

import errno
import os
import shutil
import signal
import subprocess
from pathlib import Path

import disks
import harness
from load import Load, judge, write_file

ROUNDS = int(os.environ.get("ROUNDS", "2"))
LINES = 40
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
        self.wait_until(lambda: load.done >= steps or load.error, "the writer gets going")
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

    def test_kill_9_loses_nothing(self):
        done = {}
        for number in range(ROUNDS):
            daemon, point = self.serve("store", BUSY)
            load = self.run_load(point / str(number), 12 + number * 35 % 150)
            self.kill(daemon, load)
            done[str(number)] = load.done
            self.bwtfs("fsck", "store")
        self.assert_recovers("store", done)
        self.bwtfs("fsck", "store")

    def test_an_index_that_is_lost_in_a_crash_costs_nothing(self):
        daemon, point = self.serve("store", BUSY)
        load = self.run_load(point / "work", 42)
        self.bwtfs("sync", point)
        self.kill(daemon, load)
        shutil.rmtree(self.dir / "store/index")
        self.assert_recovers("store", {"work": load.done})

    def test_a_log_that_is_lost_in_a_crash_is_noticed_and_costs_only_what_was_recent(self):
        daemon, point = self.serve("store", BUSY)
        load = self.run_load(point / "work", 10)
        done, logs = load.done, list((self.dir / "store/log").iterdir())
        self.wait_until(lambda: not any(log.exists() for log in logs), "those logs are packed")
        self.kill(daemon, load)
        daemon, point = self.serve("store", BUSY)
        write_file(point / "recent", b"recent", sync=True)
        self.kill(daemon, load)
        shutil.rmtree(self.dir / "store/log")
        self.assertRegex(self.bwtfs("mount", "store", "mnt", status=1).stderr, rb"log .* missing")
        self.bwtfs("fsck", "--repair", "store", status=1)
        self.assert_recovers("store", {"work": done})

    def cut_power(self, name, steps, plain_sync):
        """A copy of the image has what had reached the device. The daemon is stopped first."""
        daemon, point = self.serve(f"disk/{name}", BUSY)
        load = self.run_load(point / "work", steps)
        safe = load.done if plain_sync else load.synced
        daemon.send_signal(signal.SIGSTOP)
        self.wait_until(lambda: is_stopped(daemon.pid), "the daemon stops")
        if plain_sync:  # all that `sync` does to this store, and it spares the other disks
            self.run_program("sync", "-f", "disk")
        self.wait_until(self.copy_image, "the image holds still")
        self.kill(daemon, load)
        shutil.rmtree(self.dir / "disk" / name)

        self.mount_disk("copy")
        self.assert_recovers(f"copy/{name}", {"work": safe})
        self.bwtfs("fsck", f"copy/{name}")
        self.run_program("umount", "copy")

    def test_what_reached_the_device_is_a_whole_store_with_all_that_was_synced(self):
        self.make_disk("disk", 64 << 20)
        for number in range(ROUNDS):
            self.cut_power(f"store{number}", 10 + number * 35 % 150, plain_sync=False)

    def test_plain_sync_and_then_a_power_cut_loses_nothing(self):
        self.make_disk("disk", 64 << 20)
        for number in range(ROUNDS):
            self.cut_power(f"store{number}", 2 + number * 35 % 150, plain_sync=True)

    def test_a_log_that_grows_slowly_costs_few_writes(self):
        """With a line every 3 seconds, the daemon syncs each line and packs after every ten."""
        disk = self.make_disk("disk", 256 << 20)
        device = os.stat(disk).st_dev

        def written():
            self.run_program("sync", "-f", disk)
            counts = Path(f"/sys/dev/block/{os.major(device)}:{os.minor(device)}/stat")
            return int(counts.read_text().split()[6]) * 512

        with self.mounted("disk/store") as point:
            write_file(point / "log", b"begun\n")
            self.bwtfs("sync", point)
            before = written()
            for line in range(1, LINES + 1):
                write_file(point / "log", b"request %d served in 12 ms\n" % line, "ab", sync=True)
                if line % 10 == 0:
                    self.bwtfs("sync", point)
            self.assertLessEqual((written() - before) / LINES, 32 << 10)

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
