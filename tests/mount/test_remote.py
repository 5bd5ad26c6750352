"""A store whose sealed segments lie on an rclone mount, over a server on loopback."""

import concurrent.futures
import os
import shutil

import harness
import mounts
import remotes
from mounts import KIB, MIB
from remotes import bytes_under, stopped

FIRST = {"text": harness.sample_text(MIB), "dir/noise": harness.sample_noise(MIB), "small": b"1"}
SECOND = {"later": harness.sample_text(MIB, seed=1)}


class Remote(mounts.Case, remotes.Case):
    def setUp(self):
        super().setUp()
        self.bucket, self.far = self.dir / "bucket", self.dir / "far"
        self.bucket.mkdir()
        [self.port] = remotes.spare_ports(1)
        (self.bucket / "segments").mkdir()
        (self.bucket / "others").mkdir()
        self.start_server()
        self.start_client()
        with self.mounted(options="segments=far/segments"):
            harness.write_tree(self.mnt, FIRST)

    def start_server(self):
        address = f"--addr=127.0.0.1:{self.port}"
        self.server = self.background("rclone", "serve", "webdav", self.bucket, address)
        self.wait_until(lambda: remotes.listens(self.port), "the server listens")

    def stop_server(self):
        self.server.kill()
        self.server.wait()

    def start_client(self):
        url = f"--webdav-url=http://127.0.0.1:{self.port}"
        self.client = self.rclone_mount(":webdav:", "far", url, *remotes.NO_RETRIES)

    def stop_client(self):
        self.rclone_unmount(self.client, "far")

    def test_the_data_goes_to_the_server_and_comes_back(self):
        self.assertGreater(bytes_under(self.bucket), MIB)
        self.assertLess(bytes_under(self.store), MIB / 2)
        self.stop_client()
        self.start_client()
        self.assert_holds(FIRST)

    def delete_noise(self, options=None):
        with self.mounted(options=options):
            (self.mnt / "dir/noise").unlink()
            self.bwtfs("compact", self.mnt)
        self.assert_holds({name: FIRST[name] for name in ("text", "small")})

    def test_deleted_data_leaves_the_server_after_the_grace_period(self):
        self.delete_noise("grace=0")
        self.assertLess(bytes_under(self.bucket), MIB / 2)

    def test_deleted_data_stays_on_the_server_by_default_and_a_later_mount_removes_it(self):
        before = remotes.files_in(self.bucket)
        self.delete_noise()
        after = remotes.files_in(self.bucket)
        self.assert_same({name: after[name] for name in before if name in after}, before)
        with self.mounted(options="grace=0"):
            pass
        self.assertLess(bytes_under(self.bucket), MIB / 2)

    def test_sync_returns_once_a_reader_would_find_everything(self):
        with self.mounted():
            harness.write_tree(self.mnt, SECOND)
            self.bwtfs("sync", self.mnt)
            self.assert_holds(FIRST | SECOND, "bucket/segments")

    def test_sync_fails_during_an_outage(self):
        with self.mounted():
            self.stop_server()
            harness.write_tree(self.mnt, SECOND)
            self.assertIn(b"far/segments", self.bwtfs("sync", self.mnt, status=1).stderr)
            self.start_server()
        self.assert_holds(FIRST | SECOND, "bucket/segments")

    def test_what_is_written_during_an_outage_is_kept_and_sent_later(self):
        self.bwtfs("mount", "store", "mnt")
        self.stop_server()
        harness.write_tree(self.mnt, SECOND)
        with self.assertRaises(OSError):
            (self.mnt / "dir/noise").read_bytes()
        self.assertIn(b"far/segments", self.bwtfs("unmount", "mnt", status=1).stderr)
        self.assertFalse(self.is_mounted())
        self.start_server()
        self.stop_client()  # which would go on pausing between requests for half a minute
        self.start_client()
        with self.mounted():
            pass
        self.assert_holds(FIRST | SECOND)
        self.assertLess(bytes_under(self.store), MIB / 2)
        self.assert_rebuilds(FIRST | SECOND)

    def test_a_mount_reads_again_once_an_outage_ends(self):
        with self.mounted():
            self.stop_server()
            with self.assertRaises(OSError):
                (self.mnt / "text").read_bytes()
            self.start_server()
            self.assertEqual((self.mnt / "text").read_bytes(), FIRST["text"])

    def test_a_mount_reads_and_publishes_after_the_storage_is_mounted_anew(self):
        with self.mounted():
            self.stop_client()
            with self.assertRaises(OSError):
                (self.mnt / "text").read_bytes()
            self.start_client()
            self.assertEqual((self.mnt / "text").read_bytes(), FIRST["text"])
            harness.write_tree(self.mnt, SECOND)
        self.assert_holds(FIRST | SECOND, "bucket/segments")

    def test_a_read_that_hangs_holds_up_no_other_program(self):
        def read_alone():
            for _ in range(100):
                os.statvfs(self.mnt)
            return (self.mnt / "text").read_bytes()

        with self.mounted(), concurrent.futures.ThreadPoolExecutor() as pool:
            with stopped(self.server):
                reading = pool.submit(read_alone)
                self.assertFalse(concurrent.futures.wait([reading], timeout=0.3).done)
                self.shell("echo written > mnt/new; ls -l mnt; cat mnt/new")
                self.assertFalse(reading.done())
            self.assertEqual(reading.result(), FIRST["text"])

    def test_many_reads_that_hang_hold_up_no_read_of_local_data(self):
        far = {f"many/{n}": harness.sample_noise(300 * KIB, 10 + n) for n in range(48)}
        with self.mounted(options="chunk_size=64K,level=fast"):
            harness.write_tree(self.mnt, far)
        with self.mounted(), concurrent.futures.ThreadPoolExecutor(len(far)) as pool:
            with stopped(self.client):
                (self.mnt / "local").write_bytes(harness.sample_noise(300 * KIB, 1))
                self.shell("sync mnt/local; dd if=mnt/local iflag=nocache count=0")
                reads = {name: pool.submit((self.mnt / name).read_bytes) for name in far}
                self.assertFalse(concurrent.futures.wait(reads.values(), timeout=1).done)
                local = self.run_program("cat", "mnt/local", timeout=30).stdout
                self.assertEqual(local, harness.sample_noise(300 * KIB, 1))
            self.assert_same({name: read.result() for name, read in reads.items()}, far)

    def test_storage_that_hangs_holds_up_no_writer(self):
        # The copy and the edited copy are what the packer would like to compare with remote data.
        new = {"copy": FIRST["dir/noise"], "edited": b"a line\n" + FIRST["text"]}
        new |= {f"new/{n}": harness.sample_noise(8 * MIB, 10 + n) for n in range(5)}
        harness.write_tree(self.dir / "source", new)
        with self.mounted(options="level=fast,backlog_size=16M,grace=0"):
            with stopped(self.client):
                self.shell("cp -r source/. mnt; sync mnt/copy; rm mnt/small; df mnt; du -s mnt")
                self.bwtfs("snapshot", "create", self.mnt, "kept")
                self.bwtfs("snapshot", "delete", self.mnt, "kept")
                self.assertLess(self.info()["backlog_bytes"], 40 * MIB)
        kept = {name: FIRST[name] for name in ("text", "dir/noise")}
        self.assert_holds(kept | new, "bucket/segments")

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
        self.rebuild("far/segments", "rebuilt")
        self.assert_holds(files, "rebuilt")

    def test_the_store_is_rebuilt_from_the_directory_alone(self):
        self.assert_rebuilds(FIRST)


harness.main()
