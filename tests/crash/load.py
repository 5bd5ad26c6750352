"""A writer that keeps a mount busy, and the judging of what a crash leaves of its work."""

import os
import threading

from harness import sample_noise, sample_text

TEXT = sample_text(400_000)
KEPT = 40
RECORD = 1000
SYNC_EVERY = 5


def content(number):
    size = 1 + number * 7919 % 150_000
    return sample_noise(size, number) if number % 3 == 0 else TEXT[number % 9999 :][:size]


def write_file(path, data, mode="wb", sync=False):
    with open(path, mode, buffering=0) as file:
        while data:
            data = data[file.write(data) :]
        if sync:
            os.fsync(file.fileno())


def sync_directory(path):
    fd = os.open(path, os.O_RDONLY)
    try:
        os.fsync(fd)
    finally:
        os.close(fd)


class Load(threading.Thread):
    """Each step makes a file, deletes an old one, appends to a log and replaces "settings".

    `done` is the last step whose calls have returned, and `synced` the last that fsync has
    acknowledged. It ends at the first error.
    """

    def __init__(self, root):
        super().__init__(daemon=True)
        self.root = root
        self.done = self.synced = -1
        self.error = None

    def run(self):
        try:
            for step in range(10**9):
                write_file(self.root / "new", content(step))
                os.rename(self.root / "new", self.root / f"file{step}")
                if step >= KEPT:
                    os.unlink(self.root / f"file{step - KEPT}")
                write_file(self.root / "new", f"{step}\n".encode() * 100)
                os.rename(self.root / "new", self.root / "settings")
                record = sample_noise(RECORD, step)
                write_file(self.root / "log", record, "ab", step % SYNC_EVERY == 0)
                self.done, self.synced = step, step - step % SYNC_EVERY
        except OSError as error:
            self.error = error


def judge(case, root, synced):
    """The tree must be whole as of one step, which is not before `synced`."""
    settings = (root / "settings").read_bytes()
    step = int(settings.split()[0])
    case.assertEqual(settings, f"{step}\n".encode() * 100)
    case.assertGreaterEqual(step, synced)

    numbers = {int(path.name.removeprefix("file")) for path in root.glob("file*")}
    case.assertLessEqual(set(range(max(0, step + 2 - KEPT), step + 1)), numbers)
    case.assertLessEqual(numbers, set(range(step + 1 - KEPT, step + 2)))
    for number in numbers:
        case.assertEqual((root / f"file{number}").read_bytes(), content(number), number)

    log = (root / "log").read_bytes()
    case.assertGreaterEqual(len(log), max(step, synced + 1) * RECORD)
    case.assertEqual(log, b"".join(sample_noise(RECORD, n) for n in range(step + 1))[: len(log)])
