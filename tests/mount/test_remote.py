"""A store whose sealed segments lie on an rclone mount, over a server on loopback."""

import concurrent.futures
import os
import shutil
import signal
import socket
import subprocess

import harness
import mounts
from mounts import MIB

FIRST = {"text": harness.sample_text(MIB), "dir/noise": harness.sample_noise(MIB), "small": b"1"}
SECOND = {"later": harness.sample_text(MIB, seed=1)}
NO_RETRIES = ["--low-level-retries=1", "--retries=1", "--contimeout=2s"]


class Remote(mounts.Case):
    def setUp(self):
        super().setUp()
        self.require_program("rclone")
        self.bucket, self.far = self.dir / "bucket", self.dir / "far"
        self.bucket.mkdir()
        self.far.mkdir()
        with socket.create_server(("127.0.0.1", 0)) as spare:
            self.port = spare.getsockname()[1]
        (self.bucket / "segments").mkdir()
        (self.bucket / "others").mkdir()
        self.start_server()
        self.start_client()
        with self.mounted(options="segments=far/segments"):
            harness.write_tree(self.mnt, FIRST)

    def rclone(self, *args):
        """Starts rclone with no configuration, proxy or cache of the user's."""
        process = subprocess.Popen(
            [shutil.which("rclone"), *args],
            env={"HOME": self.dir, "PATH": self.env["PATH"]},
            stderr=subprocess.DEVNULL,
        )
        self.addCleanup(process.wait)
        self.addCleanup(process.kill)
        return process

    def start_server(self):
        def listens():
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", self.port)) == 0

        self.server = self.rclone("serve", "webdav", self.bucket, f"--addr=127.0.0.1:{self.port}")
        self.wait_until(listens, "the server listens")

    def stop_server(self):
        self.server.kill()
        self.server.wait()

    def start_client(self):
        url = f"--webdav-url=http://127.0.0.1:{self.port}"
        options = ["--vfs-cache-mode=off", "--dir-cache-time=1s", *NO_RETRIES]
        self.client = self.rclone("mount", ":webdav:", self.far, url, *options)
        self.wait_until(lambda: self.is_mounted(self.far), "rclone has mounted")

    def stop_client(self):
        self.run_program("fusermount3", "-u", self.far)
        self.client.wait(harness.TIMEOUT)

    def assert_holds(self, files, store="store"):
        with self.mounted(store):
            for name, content in files.items():
                self.assertEqual((self.mnt / name).read_bytes(), content, name)
        self.bwtfs("fsck", store)

    def bytes_under(self, path):
        return sum(file.stat().st_size for file in path.rglob("*") if file.is_file())

    def test_the_data_goes_to_the_server_and_comes_back(self):
        self.assertGreater(self.bytes_under(self.bucket), MIB)
        self.assertLess(self.bytes_under(self.store), MIB / 2)
        self.stop_client()
        self.start_client()
        self.assert_holds(FIRST)

    def test_deleted_data_leaves_the_server(self):
        with self.mounted():
            (self.mnt / "dir/noise").unlink()
            self.bwtfs("compact", self.mnt)
        self.assertLess(self.bytes_under(self.bucket), MIB / 2)
        self.assert_holds({"text": FIRST["text"]})

    def test_what_is_written_during_an_outage_is_kept_and_sent_later(self):
        self.bwtfs("mount", "store", "mnt")
        self.stop_server()
        harness.write_tree(self.mnt, SECOND)
        with self.assertRaises(OSError):
            (self.mnt / "dir/noise").read_bytes()
        self.assertIn(b"far/segments", self.bwtfs("unmount", "mnt", status=1).stderr)
        self.assertFalse(self.is_mounted())
        self.start_server()
        self.assert_holds(FIRST | SECOND)
        self.assertLess(self.bytes_under(self.store), MIB / 2)
        self.assert_rebuilds(FIRST | SECOND)

    def test_a_mount_reads_again_once_an_outage_ends(self):
        with self.mounted():
            self.stop_server()
            with self.assertRaises(OSError):
                (self.mnt / "text").read_bytes()
            self.start_server()
            self.assertEqual((self.mnt / "text").read_bytes(), FIRST["text"])

    def test_a_read_that_hangs_holds_up_no_other_program(self):
        def read_alone():
            for _ in range(100):
                os.statvfs(self.mnt)
            return (self.mnt / "text").read_bytes()

        with self.mounted(), concurrent.futures.ThreadPoolExecutor() as pool:
            self.server.send_signal(signal.SIGSTOP)
            try:
                reading = pool.submit(read_alone)
                self.assertFalse(concurrent.futures.wait([reading], timeout=0.3).done)
                self.shell("echo written > mnt/new; ls -l mnt; cat mnt/new")
                self.assertFalse(reading.done())
            finally:
                self.server.send_signal(signal.SIGCONT)
            self.assertEqual(reading.result(), FIRST["text"])

    def test_a_missing_directory_is_refused_and_not_made_anew(self):
        self.stop_client()
        self.assertIn(b"far/segments", self.bwtfs("mount", "store", "mnt", status=1).stderr)
        self.assertEqual(list(self.far.iterdir()), [])
        self.start_client()
        self.assert_holds(FIRST)

    def test_the_directory_of_another_store_is_refused(self):
        with self.mounted("other", options="segments=far/others"):
            pass
        before = harness.snapshot(self.bucket)
        for store in ("other", "new"):
            done = self.bwtfs("mount", store, "mnt", "-o", "segments=far/segments", status=1)
            self.assertIn(b"another store", done.stderr)
        self.assertEqual(harness.snapshot(self.bucket), before)
        self.assertFalse((self.dir / "new").exists())

    def assert_rebuilds(self, files):
        shutil.rmtree(self.store)
        self.bwtfs("fsck", "--repair", "rebuilt", "--segments", "far/segments", status=1)
        self.assert_holds(files, "rebuilt")

    def test_the_store_is_rebuilt_from_the_directory_alone(self):
        self.assert_rebuilds(FIRST)


harness.main()
