"""One store seen through two mounts of gocryptfs, which passes no lock from one to the other."""

import os
import signal
import subprocess

import harness
import mounts
from mounts import opened

MACHINE_AT = 17  # in the holder's record, after the token


class TwoMounts(mounts.Case):
    def setUp(self):
        super().setUp()
        self.require_program("gocryptfs")
        (self.dir / "cipher").mkdir()
        (self.dir / "password").write_text("password\n")
        self.run_program(*"gocryptfs -q -init -scryptn 10 -passfile password cipher".split())
        self.store, self.same_store = (self.decrypt(name) / "store" for name in ("one", "two"))
        self.other = self.dir / "other"
        self.other.mkdir()
        self.daemon = self.start_daemon()
        self.write_and_sync(self.mnt / "first")

    def decrypt(self, name):
        point = self.dir / name
        point.mkdir()
        command = "gocryptfs -q -fg -nosyslog -sharedstorage -passfile password cipher".split()
        process = subprocess.Popen([*command, point], cwd=self.dir, stderr=subprocess.DEVNULL)
        self.addCleanup(process.wait)
        self.addCleanup(process.kill)
        self.wait_until(lambda: self.is_mounted(point), "gocryptfs is mounted")
        return point

    @staticmethod
    def write_and_sync(path):
        with opened(path) as fd:
            os.write(fd, path.name.encode())
            os.fsync(fd)

    def seem_to_be_on_another_machine(self):
        with opened(self.store / "lock") as fd:
            os.pwrite(fd, b"elsewhere", MACHINE_AT)

    def assert_has(self, *names):
        self.bwtfs("fsck", self.same_store)
        with self.mounted(self.same_store, self.other, "ro") as root:
            found = {path.name: path.read_text() for path in root.iterdir()}
        self.assertEqual(found, {name: name for name in names})

    def test_a_second_writer_is_refused_until_the_first_has_left(self):
        for _ in ("on this machine", "on another"):
            for command in (["mount", self.same_store, self.other], ["compact", self.same_store]):
                self.assertIn(b"in use", self.bwtfs(*command, status=1).stderr)
            self.seem_to_be_on_another_machine()
        self.write_and_sync(self.mnt / "second")
        self.bwtfs("unmount", self.mnt)
        with self.mounted(self.same_store, self.other) as root:
            self.write_and_sync(root / "third")
        self.assert_has("first", "second", "third")

    def test_a_crash_needs_no_manual_step(self):
        self.daemon.kill()
        self.daemon.wait()
        with self.mounted(self.same_store, self.other) as root:
            self.write_and_sync(root / "second")
        self.assert_has("first", "second")

    def test_a_writer_that_fell_silent_is_taken_over_and_does_no_harm(self):
        self.seem_to_be_on_another_machine()
        self.daemon.send_signal(signal.SIGSTOP)
        with self.mounted(self.same_store, self.other) as root:
            self.write_and_sync(root / "second")
            self.daemon.send_signal(signal.SIGCONT)
            self.assertRaises(OSError, self.write_and_sync, self.mnt / "late")
            self.bwtfs("unmount", self.mnt, status=1)
            self.write_and_sync(root / "third")
        self.assert_has("first", "second", "third")


if __name__ == "__main__":
    harness.main()
