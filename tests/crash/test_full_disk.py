"""Real disks that fill up. $ROUNDS makes a soak of it; a directory $CORPUS must fit in 64 MiB."""

import errno
import os
import random
import shutil
from pathlib import Path

import disks
import harness
from harness import sample_noise, sample_text, snapshot
from load import write_file

MIB = 1 << 20
PIECE = 128 << 10
ROUNDS = int(os.environ.get("ROUNDS", "1"))


class FullDisk(disks.Case):
    def fill(self, root, seed=0):
        """Writes noise until it is refused. Returns all that was accepted, by name."""
        accepted = {}
        with self.assertRaises(OSError) as refusal:
            for number in range(10_000):
                name = f"noise{seed}-{number // 8}"
                with open(root / name, "ab", buffering=0) as file:
                    accepted.setdefault(name, b"")
                    data = sample_noise(PIECE, seed * 10_000 + number)
                    accepted[name] += data[: file.write(data)]
        self.assertEqual(refusal.exception.errno, errno.ENOSPC)
        return accepted

    def crowd_out(self, disk):
        super().crowd_out(disk)
        self.assertLess(os.statvfs(disk).f_bavail, 4)

    def assert_holds(self, root, files):
        self.assertEqual({path.name for path in root.iterdir()}, set(files))
        for name, data in files.items():
            self.assertTrue((root / name).read_bytes() == data, name)

    def assert_stored(self, files):
        self.bwtfs("fsck", "disk/store")
        with self.mounted("disk/store") as point:
            self.assert_holds(point, files)

    def delete_half(self, root, files):
        for name in list(files)[::2]:
            (root / name).unlink()
            del files[name]

    def test_a_full_disk_refuses_the_writer_keeps_the_rest_and_recovers_by_deleting(self):
        room = os.statvfs(self.make_disk("disk", 24 * MIB))
        with self.mounted("disk/store") as point:
            files = self.fill(point)
            self.assert_holds(point, files)
        self.assertGreater(sum(map(len, files.values())), 0.75 * room.f_bavail * room.f_frsize)
        self.bwtfs("fsck", "disk/store")

        with self.mounted("disk/store") as point:
            self.assert_holds(point, files)
            self.delete_half(point, files)
            more = self.fill(point, seed=1)
        self.assertGreater(sum(map(len, more.values())), 0.7 * sum(map(len, files.values())))
        self.assert_stored(files | more)

    def test_a_disk_that_a_neighbour_filled_can_be_mounted_read_and_freed(self):
        disk = self.make_disk("disk", 24 * MIB)
        files = {f"file{number}": sample_noise(MIB, number) for number in range(12)}
        self.bwtfs("import", "disk/store", harness.write_tree(self.dir / "src", files))
        for _ in range(2):
            self.crowd_out(disk)
            with self.mounted("disk/store") as point:
                self.assert_holds(point, files)
        self.crowd_out(disk)
        self.bwtfs("fsck", "disk/store")
        with self.mounted("disk/store") as point:
            self.delete_half(point, files)
            self.wait_until(lambda: shutil.disk_usage(disk).free > 2 * MIB, "the disk has room")
            files["after"] = sample_noise(MIB // 4, 9)
            write_file(point / "after", files["after"], sync=True)
        self.assert_stored(files)

    def test_what_was_accepted_survives_a_neighbour_taking_the_last_block(self):
        disk = self.make_disk("disk", 24 * MIB)
        files = {f"file{number}": sample_text(20_000, number) for number in range(50)}
        with self.mounted("disk/store") as point:
            harness.write_tree(point, files)
            self.crowd_out(disk)
        self.assert_stored(files)

    def test_deleting_makes_room_even_among_data_that_there_was_no_room_to_pack(self):
        disk = self.make_disk("disk", 32 * MIB)
        files = {f"file{number}": sample_noise(MIB // 4, number) for number in range(32)}
        daemon, point = self.serve("disk/store", "level=fast")
        harness.write_tree(point, files)
        write_file(point / "file0", b"", "ab", sync=True)
        daemon.kill()
        daemon.wait(harness.TIMEOUT)
        self.bwtfs("unmount", point, status=None)
        self.crowd_out(disk)
        with self.mounted("disk/store") as point:
            self.delete_half(point, files)
        self.assertEqual(list((disk / "store/log").iterdir()), [])
        self.assert_stored(files)

    def change_until_full(self, root, files, rng):
        """Creates, overwrites, appends and renames. `files` follows what was accepted."""
        text = sample_text(PIECE)
        largest = rng.choice([2_000, 20_000, PIECE])
        with self.assertRaises(OSError) as refusal:
            for _ in range(10**6):
                name = f"{rng.getrandbits(48):x}"
                if files and rng.random() < 0.1:
                    old = rng.choice(list(files))
                    os.rename(root / old, root / name)
                    files[name] = files.pop(old)
                elif files and rng.random() < 0.3:
                    name = rng.choice(list(files))
                size = rng.randint(1, largest)
                data = rng.randbytes(size) if rng.random() < 0.8 else text[-size:]
                fd = os.open(root / name, os.O_WRONLY | os.O_CREAT)
                try:
                    content = files.setdefault(name, bytearray())
                    at = rng.randint(0, len(content))
                    written = os.pwrite(fd, data, at)
                    content[at : at + written] = data[:written]
                finally:
                    os.close(fd)
        self.assertEqual(refusal.exception.errno, errno.ENOSPC)

    @harness.bulky
    def test_a_disk_that_is_filled_and_thinned_out_again_and_again_keeps_its_capacity(self):
        for seed in range(ROUNDS):
            rng = random.Random(seed)
            disk = self.make_disk(f"disk{seed}", 8 * MIB << seed % 3)
            capacity = shutil.disk_usage(disk).free
            options = rng.choice(["level=fast", "level=fast,chunk_size=64k"])
            files = {}
            for turn in range(3):
                with self.mounted(disk / "store", options=options) as point:
                    self.change_until_full(point, files, rng)
                    held = sum(map(len, files.values()))
                    self.assertGreater(held, 0.5 * capacity, (seed, turn))
                    if turn == 1:
                        self.crowd_out(disk)
                    for name in rng.sample(sorted(files), len(files) // 3):
                        (point / name).unlink()
                        del files[name]
                    self.assert_holds(point, files)
                self.bwtfs("fsck", disk / "store")
                (disk / "neighbour").unlink(missing_ok=True)
            self.run_program("umount", disk)

    def assert_fits(self, source, disk_size):
        self.make_disk("disk", disk_size)
        with self.mounted("disk/store") as point:
            self.run_program("cp", "-a", source, point / "copy", timeout=None)
        self.bwtfs("fsck", "disk/store")
        with self.mounted("disk/store") as point:
            self.assertTrue(snapshot(point / "copy") == snapshot(source))

    def test_logged_data_causes_no_early_refusal(self):
        text = sample_text(MIB)
        files = {f"{n // 100}/{n}": b"%d" % n + text[n * 997 :][:40_000] for n in range(800)}
        self.assert_fits(harness.write_tree(self.dir / "src", files), 12 * MIB)


if "CORPUS" in os.environ:
    FullDisk.test_the_corpus_fits = lambda case: case.assert_fits(
        Path(os.environ["CORPUS"]).resolve(), 64 * MIB
    )

if __name__ == "__main__":
    harness.main()
