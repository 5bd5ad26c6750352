"""Seeded random calls on a mount whose disk is full, and a model of what they leave."""

import contextlib
import ctypes
import errno
import os

from harness import sample_noise

LIBC = ctypes.CDLL(None, use_errno=True)
PUNCH_HOLE = 3
HUGE = 1 << 40
FULL = (errno.ENOSPC, errno.EDQUOT)


@contextlib.contextmanager
def unless_full():
    try:
        yield
    except OSError as error:
        if error.errno not in FULL:
            raise


def punch(path, offset, length):
    with open(path, "r+b") as file:
        if LIBC.fallocate(file.fileno(), PUNCH_HOLE, *map(ctypes.c_int64, (offset, length))):
            raise OSError(ctypes.get_errno(), "cannot punch a hole")


class Calls:
    """A call that adds anything may be refused. One that only takes away may not."""

    def __init__(self, case, mount, rng):
        self.case, self.mount, self.rng = case, mount, rng
        self.root = mount / "calls"
        self.root.mkdir()
        self.files = {}  # links share one bytearray
        self.snapshots = []

    def pick(self):
        name = self.rng.choice(list(self.files))
        return self.root / name, self.files[name]

    def new_path(self):
        return self.root / self.rng.randbytes(self.rng.choice([4, 50, 127])).hex()

    def create(self, data):
        path = self.new_path()
        with unless_full(), open(path, "wb", buffering=0) as file:
            self.files[path.name] = content = bytearray()
            content += data[: file.write(data)]

    def make(self):
        self.create(sample_noise(self.rng.choice([0, 100, 9_000]), self.rng.random()))

    def save_version(self):
        content = self.pick()[1]
        at = self.rng.randint(0, len(content))
        self.create(content[:at] + self.rng.randbytes(9) + content[at:])

    def rename(self):
        old, new = self.pick()[0], self.new_path()
        with unless_full():
            old.rename(new)
            self.files[new.name] = self.files.pop(old.name)

    def link(self):
        (old, content), new = self.pick(), self.new_path()
        with unless_full():
            os.link(old, new)
            self.files[new.name] = content

    def punch_hole(self):
        path, content = self.pick()
        at, length = self.rng.randint(0, len(content)), self.rng.choice([1, 300, HUGE])
        with unless_full():
            punch(path, at, length)
            content[at : at + length] = bytes(min(length, len(content) - at))

    def truncate(self):
        path, content = self.pick()
        with unless_full():
            os.truncate(path, HUGE)
        del content[-1 - self.rng.randrange(50) :]
        os.truncate(path, len(content))

    def change_attributes(self):
        path = self.pick()[0]
        if names := os.listxattr(path):
            os.removexattr(path, names[0])
        with unless_full():
            value = self.rng.randbytes(self.rng.choice([10, 3_000]))
            os.setxattr(path, f"user.{self.rng.getrandbits(32)}", value)
            os.utime(path, ns=(self.rng.getrandbits(60), self.rng.getrandbits(60)))

    def unlink(self):
        path = self.pick()[0]
        if len(self.files) > 1:
            path.unlink()
            del self.files[path.name]

    def take_snapshot(self):
        name = f"{self.rng.getrandbits(32)}"
        done = self.case.bwtfs("snapshot", "create", self.mount, name, status=None)
        if done.returncode == 0:
            self.snapshots.append(name)
        else:
            self.case.assertRegex(done.stderr, rb"No space left|quota exceeded")

    def delete_snapshots(self):
        if self.snapshots:
            self.case.bwtfs("snapshot", "delete", self.mount, *self.snapshots)
        self.snapshots.clear()

    def run(self, count):
        """Each run has favourites, since it is many calls of one kind that wear a margin down."""
        calls = [self.make, self.save_version, self.rename, self.link, self.punch_hole,
                 self.truncate, self.change_attributes, self.unlink]
        weights = [self.rng.choice([1, 1, 10]) for _ in calls]
        for call in self.rng.choices(calls, weights, k=count):
            call()
            if self.rng.random() < 3 / count:
                self.take_snapshot()

    def verify(self):
        self.case.assertEqual({path.name for path in self.root.iterdir()}, set(self.files))
        for name, content in self.files.items():
            self.case.assertTrue((self.root / name).read_bytes() == content, name)
