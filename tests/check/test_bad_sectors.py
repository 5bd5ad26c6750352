"""Sectors that give EIO under a real filesystem, whose page cache makes them look larger."""

import fcntl
import os
import struct

import disks
import harness
from harness import sample_noise, write_tree

MIB = 1 << 20
FIBMAP = 1
NOISE = sample_noise(7 * MIB)
# Blocks of the segment. How much the kernel fails along with each depends on where it lies.
PAIRS = [(700, 1500), (1000, 1200), (1400, 1700), (1750, 1790)]


def block_on_disk(path, block):
    with open(path, "rb") as file:
        return struct.unpack("i", fcntl.ioctl(file, FIBMAP, struct.pack("i", block)))[0]


class BadSectors(disks.Case):
    def test_two_of_them_lose_nothing_to_a_read_a_check_or_a_repair(self):
        self.require_fuse()
        disk = self.make_disk("disk", 1024 * MIB)
        write_tree(self.dir / "src", {"noise": NOISE})
        self.bwtfs("import", "disk/store", "src", "-o", "level=fast")
        segment = max((disk / "store/segments").glob("*.seg"), key=os.path.getsize)
        places = [[str(block_on_disk(segment, block)) for block in pair] for pair in PAIRS]
        self.run_program("umount", disk)

        for number, pair in enumerate(places):
            with self.subTest(PAIRS[number]):
                self.run_program("cp", "--sparse=always", "disk.img", f"{number}.img")
                (self.dir / f"{number}.bad").touch()
                self.run_program(os.environ["BAD_DISK"], f"{number}.bad", f"{number}.img", *pair)
                store = self.mount_disk(f"{number}", "-o", "loop", f"{number}.bad") / "store"
                self.assertEqual(self.bwtfs("cat", store, "noise").stdout, NOISE)
                self.assertIn(b"Nothing is lost", self.bwtfs("fsck", store, status=4).stdout)
                self.bwtfs(*(["scrub"] if number % 2 else ["fsck", "--repair"]), store, status=1)
                self.bwtfs("fsck", store)
                self.assertEqual(self.bwtfs("cat", store, "noise").stdout, NOISE)


harness.main()
