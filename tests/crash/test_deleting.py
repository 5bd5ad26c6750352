"""On a full disk of any kind, whatever came before: delete, sync, write. $ROUNDS makes a soak."""

import os
import random
import shutil

import disks
import harness
from calls import Calls, unless_full
from disks import MIB
from harness import sample_noise
from load import sync_directory, write_file

ROUNDS = int(os.environ.get("ROUNDS", "1"))
CALLS = 600
EXTENTS = 10_000
NAMES = 3_000
# The margin grows with the size of the disk, and some kinds cannot be small.
ROOM = {"tmpfs": 12 * MIB, "ext4": 16 * MIB, "btrfs": 20 * MIB, "xfs": 40 * MIB}


class Deleting(disks.Case):
    def fill(self, path):
        with open(path, "ab", buffering=0) as file:
            for size in (MIB // 4, 4096):
                with unless_full():
                    while True:
                        file.write(os.urandom(size))

    def count_free(self, disk):
        self.run_program("sync", "-f", disk)
        return shutil.disk_usage(disk).free

    def assert_takes_a_write(self, point):
        sync_directory(point)
        data = sample_noise(MIB // 4, random.random())
        write_file(point / "after", data, sync=True)
        self.assertTrue((point / "after").read_bytes() == data)

    def wear_down(self, kind):
        for seed in range(ROUNDS):
            with self.subTest(seed=seed):
                disk = self.make_disk(f"disk{seed}", ROOM[kind], kind)
                self.wear_down_once(disk, random.Random(f"{kind}{seed}"))
                self.run_program("umount", disk)
                (self.dir / f"disk{seed}.img").unlink(missing_ok=True)

    def wear_down_once(self, disk, rng):
        """First the store fills the disk by itself, and then a neighbour takes the rest."""
        with self.mounted(disk / "store", options="level=fast") as point:
            calls = Calls(self, point, rng)
            for _ in range(CALLS // 4):
                calls.make()
            write_file(point / "victim", rng.randbytes(2 * MIB))
            calls.take_snapshot()
            self.fill(point / "filler")
            calls.run(CALLS)
            (point / "victim").unlink()
            calls.delete_snapshots()
            self.assert_takes_a_write(point)

            calls.run(CALLS // 4)
            self.crowd_out(disk)
            calls.run(CALLS // 2)
            if rng.random() < 0.5:
                self.bwtfs("unmount", point)
                self.crowd_out(disk)
                self.bwtfs("mount", disk / "store", point, "-o", "level=fast")
            calls.delete_snapshots()
            (point / "filler").unlink()
            self.assert_takes_a_write(point)
        self.bwtfs("fsck", disk / "store")
        with self.mounted(disk / "store"):
            calls.verify()

    def test_on_tmpfs(self):
        self.wear_down("tmpfs")

    @harness.bulky
    def test_on_ext4(self):
        self.wear_down("ext4")

    @harness.bulky
    def test_on_xfs(self):
        self.wear_down("xfs")

    def test_on_btrfs(self):
        self.wear_down("btrfs")

    def test_a_btrfs_that_a_neighbour_filled_can_be_mounted_again_and_again_and_freed(self):
        disk = self.make_disk("disk", 20 * MIB, "btrfs")
        files = {f"file{number}": sample_noise(MIB, number) for number in range(12)}
        self.bwtfs("import", "disk/store", harness.write_tree(self.dir / "src", files))
        for _ in range(3):
            self.crowd_out(disk)
            with self.mounted("disk/store") as point:
                self.assertTrue((point / "file0").read_bytes() == files["file0"])
        self.crowd_out(disk)
        with self.mounted("disk/store") as point:
            for name in list(files)[::2]:  # so that no segment dies as a whole
                (point / name).unlink()
            self.wait_until(lambda: self.count_free(disk) > 3 * MIB, "the disk has room")
            for name in list(files)[1::2]:
                (point / name).unlink()
            self.assert_takes_a_write(point)
        self.bwtfs("fsck", "disk/store")

    def test_a_btrfs_that_fills_after_a_kill_can_be_freed_of_small_files_in_the_log(self):
        """Holes between their records would each take a block."""
        disk = self.make_disk("disk", 40 * MIB, "btrfs")
        files = {f"small/{number}": sample_noise(12_000, number) for number in range(600)}
        daemon, point = self.serve("disk/store", "level=fast")
        harness.write_tree(point, files)
        write_file(point / "kept", sample_noise(MIB // 4), sync=True)
        daemon.kill()
        daemon.wait(harness.TIMEOUT)
        self.bwtfs("unmount", point, status=None)
        self.crowd_out(disk)
        with self.mounted("disk/store") as point:
            self.count_free(disk)
            self.crowd_out(disk)
            self.bwtfs("sync", point)
            self.assertGreater((disk / "store/reserve").stat().st_size, 0)
            shutil.rmtree(point / "small")
            self.bwtfs("sync", point)
            self.assertTrue((point / "kept").read_bytes() == sample_noise(MIB // 4))
            (point / "kept").unlink()  # btrfs may free nothing of the log file before that
            self.wait_until(lambda: self.count_free(disk) > 6 * MIB, "the disk has room")
        self.bwtfs("fsck", "disk/store")

    def test_at_the_limit_of_a_btrfs_quota_group(self):
        disk = self.make_disk("disk", 128 * MIB, "btrfs")
        self.run_program("btrfs", "quota", "enable", disk)
        self.run_program("btrfs", "quota", "rescan", "-w", disk)
        self.run_program("btrfs", "qgroup", "limit", "24M", disk)
        with self.mounted("disk/store", options="level=fast") as point:
            write_file(point / "victim", sample_noise(8 * MIB))
            self.bwtfs("sync", point)
            self.crowd_out(disk)
            (point / "victim").unlink()
            self.assert_takes_a_write(point)
            write_file(point / "victim", sample_noise(4 * MIB, 1))
        self.crowd_out(disk)
        with self.mounted("disk/store", options="level=fast") as point:
            (point / "victim").unlink()
            self.assert_takes_a_write(point)
        self.bwtfs("fsck", "disk/store")

    def test_deleting_does_not_wait_for_a_segments_directory(self):
        """With a wait for each lot of deletions, `rm` would be taken to hang."""
        disk = self.make_disk("disk", 12 * MIB, "tmpfs")
        (self.dir / "far").mkdir()
        options = f"segments={self.dir / 'far'}"
        with self.mounted("disk/store", options=options) as point:
            harness.write_tree(point, {f"many/{number}": b"" for number in range(2 * NAMES)})
        self.crowd_out(disk)
        with self.mounted("disk/store") as point:
            self.run_program("rm", "-r", point / "many")
            self.assertEqual(list(point.iterdir()), [])
        self.bwtfs("fsck", "disk/store")

    def test_neither_renames_nor_cutting_a_file_of_many_extents_use_up_the_room(self):
        self.make_disk("disk", 12 * MIB, "tmpfs")
        rng = random.Random(1)
        with self.mounted("disk/store", options="level=fast") as point:
            with open(point / "sparse", "wb") as file:
                for number in range(EXTENTS):
                    os.pwrite(file.fileno(), rng.randbytes(64), number * 8192)
            for number in range(NAMES):
                os.mknod(point / str(number))
            write_file(point / "victim", rng.randbytes(MIB))
            self.fill(point / "filler")
            for number in range(NAMES):
                with unless_full():
                    os.rename(point / str(number), point / rng.randbytes(127).hex())
            os.truncate(point / "sparse", 0)
            (point / "victim").unlink()
            self.assert_takes_a_write(point)
        self.bwtfs("fsck", "disk/store")

    def test_the_reserve_is_not_given_up_until_something_is_deleted(self):
        """Whoever has just filled the disk would take it."""
        disk = self.make_disk("disk", 12 * MIB, "tmpfs")
        with self.mounted("disk/store", options="level=fast") as point:
            write_file(point / "victim", sample_noise(4 * MIB))
            self.bwtfs("sync", point)
            write_file(point / "logged", sample_noise(MIB, 1))
            self.crowd_out(disk)
            before = (disk / "store/reserve").stat().st_size
            with self.assertRaisesRegex(OSError, "No space left"):
                write_file(point / "refused", sample_noise(4 * MIB, 2))
            self.assertGreaterEqual((disk / "store/reserve").stat().st_size, before)
            (point / "victim").unlink()
            self.assert_takes_a_write(point)
            self.assertTrue((point / "logged").read_bytes() == sample_noise(MIB, 1))
        self.bwtfs("fsck", "disk/store")

    def test_what_is_deleted_may_be_written_again_though_some_of_the_margin_is_gone(self):
        disk = self.make_disk("disk", 32 * MIB, "tmpfs")
        with self.mounted("disk/store", options="level=fast") as point:
            write_file(point / "victim", sample_noise(MIB))
            self.bwtfs("sync", point)
            self.fill(point / "filler")
            (disk / "neighbour").write_bytes(bytes(7 * MIB // 8))
            self.fill(point / "filler")
            (point / "victim").unlink()
            self.assert_takes_a_write(point)

    def test_small_deletions_do_not_wear_the_reserve_away(self):
        disk = self.make_disk("disk", 12 * MIB, "tmpfs")
        rng = random.Random(1)
        files = {rng.randbytes(100).hex(): rng.randbytes(900) for _ in range(500)}
        self.bwtfs("import", "disk/store", harness.write_tree(self.dir / "src", files))
        with self.mounted("disk/store") as point:
            self.crowd_out(disk)
            for name in rng.choices(list(files), k=NAMES):
                files[name] = files[name][:-1]
                os.truncate(point / name, len(files[name]))
            self.assertTrue({path.name: path.read_bytes() for path in point.iterdir()} == files)
        self.bwtfs("fsck", "disk/store")

    def test_deleting_a_snapshot_on_a_full_disk_gives_its_space_back(self):
        disk = self.make_disk("disk", 12 * MIB, "tmpfs")
        with self.mounted("disk/store", options="level=fast") as point:
            write_file(point / "held", sample_noise(6 * MIB))
            self.bwtfs("snapshot", "create", point, "only")
            (point / "held").unlink()
            self.fill(point / "filler")
            self.crowd_out(disk)
            self.bwtfs("snapshot", "delete", point, "only")
            self.wait_until(lambda: self.count_free(disk) > 4 * MIB, "the space is back")
            self.assert_takes_a_write(point)
        self.bwtfs("fsck", "disk/store")


if __name__ == "__main__":
    harness.main()
