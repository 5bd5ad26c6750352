"""The daemon while the storage of its segments is slow or hangs."""

import concurrent.futures
import os
import shutil
import signal
import subprocess

import harness
import mounts
from mounts import KIB, MIB

READERS = 300


class SlowStorage(mounts.Case):
    def start_rclone(self, *options):
        """Shows the directory `self.back` as far/, with no configuration or cache of the user's."""
        self.require_program("rclone")
        self.back, far = self.dir / "back", self.dir / "far"
        (self.back / "segments").mkdir(parents=True)
        far.mkdir()
        argv = [shutil.which("rclone"), "mount", self.back, far, "--config=/dev/null", *options]
        rclone = subprocess.Popen(argv, env={"HOME": self.dir, "PATH": self.env["PATH"]},
                                  stderr=self.enterContext(open(self.dir / "rclone.log", "wb")))
        self.addCleanup(rclone.wait)
        self.addCleanup(rclone.kill)
        self.wait_until(lambda: self.is_mounted(far), "rclone has mounted")
        return rclone

    def test_a_signal_does_not_cut_an_upload_short(self):
        self.start_rclone("--bwlimit=4M", "--buffer-size=0")
        daemon = self.start_daemon("-o", "segments=far/segments,level=fast")
        content = harness.sample_noise(12 * MIB)
        (self.mnt / "file").write_bytes(content)
        self.start("compact", "mnt")

        def is_uploading():
            return any(path.stat().st_size > MIB for path in self.back.glob("segments/*.seg*"))

        self.wait_until(is_uploading, "a segment is on its way")
        daemon.terminate()
        self.assertEqual(daemon.wait(harness.TIMEOUT), 0)
        self.assertEqual(daemon.stderr.read(), b"")
        self.assertNotIn(b"ERROR", (self.dir / "rclone.log").read_bytes())
        self.assertEqual(self.bwtfs("cat", "store", "file").stdout, content)

    def test_a_signal_ends_a_command_that_waits_for_storage_that_hangs(self):
        rclone = self.start_rclone()
        daemon = self.start_daemon("-o", "segments=far/segments")

        def start_waiting(command):
            def count_waiting():
                script = f"cat /proc/{daemon.pid}/task/*/comm"
                return self.shell(script, status=None).split().count("command")

            before = count_waiting()
            process = self.start(command, "mnt")
            self.wait_until(lambda: count_waiting() > before, "the daemon has the request")
            return process

        rclone.send_signal(signal.SIGSTOP)
        try:
            (self.mnt / "file").write_bytes(b"kept")
            for command, number in (("sync", signal.SIGTERM), ("compact", signal.SIGKILL)):
                process = start_waiting(command)
                process.send_signal(number)
                self.assertEqual(process.wait(harness.TIMEOUT), -number)
            patient = start_waiting("sync")
            patient.send_signal(signal.SIGSTOP)
            os.waitpid(patient.pid, os.WUNTRACED)
            patient.send_signal(signal.SIGCONT)
        finally:
            rclone.send_signal(signal.SIGCONT)
        self.assertEqual(patient.wait(harness.TIMEOUT), 0)
        self.assertEqual(self.bwtfs("cat", "back/segments", "file").stdout, b"kept")
        self.bwtfs("unmount", "mnt")

    def test_hundreds_of_readers_that_wait_hold_up_nobody_else(self):
        rclone = self.start_rclone()
        files = {str(n): harness.sample_noise(8 * KIB, seed=n) for n in range(READERS)}
        with self.mounted(options="segments=far/segments,chunk_size=64K,level=fast"):
            harness.write_tree(self.mnt, files)
        daemon = self.start_daemon()
        self.shell("ls -l mnt")
        with concurrent.futures.ThreadPoolExecutor(READERS) as pool:
            rclone.send_signal(signal.SIGSTOP)
            try:
                reads = {name: pool.submit((self.mnt / name).read_bytes) for name in files}
                self.wait_until(lambda: len(os.listdir(f"/proc/{daemon.pid}/task")) > READERS,
                                "every read is in hand")
                local = self.shell("echo local > mnt/local; sync mnt/local; stat -f mnt >/dev/null;"
                                   "dd if=mnt/local iflag=nocache count=0; cat mnt/local")
                self.assertEqual(local, "local\n")
                self.assertFalse(any(read.done() for read in reads.values()))
            finally:
                rclone.send_signal(signal.SIGCONT)
            self.assertEqual({name: read.result() for name, read in reads.items()}, files)
        self.bwtfs("unmount", "mnt")


harness.main()
