"""Two machines, each with an rclone mount of one bucket, whose listings are minutes old."""

import shutil
import signal
import time

import harness
import mounts
import remotes
from mounts import KIB

FIRST = {"precious": harness.sample_noise(200 * KIB), "small": b"1"}
LATER = {"later": harness.sample_noise(200 * KIB, 1)}
OTHER = {"other": harness.sample_noise(200 * KIB, 2)}


class Takeover(mounts.Case, remotes.Case):
    def setUp(self):
        super().setUp()
        self.bucket = self.dir / "bucket"
        self.bucket.mkdir()
        self.clients = {name: self.rclone_mount(self.bucket, name) for name in "AB"}
        with self.mounted("old", options="segments=A"):
            harness.write_tree(self.mnt, FIRST)

    def names(self, machine):
        return {path.name for path in (self.dir / machine).iterdir()}

    def list_afresh(self, machine):
        self.clients[machine].send_signal(signal.SIGHUP)
        self.wait_until(lambda: self.names(machine) == self.names("bucket"), "the listing is fresh")

    def rebuild_from_a_stale_listing(self):
        stale = self.names("B")
        with self.mounted("old"):
            harness.write_tree(self.mnt, LATER)
        self.assertEqual(self.names("B"), stale)
        self.rebuild("B", "new")
        self.assert_holds(FIRST, "new")

    def delete_precious(self, store, options=None):
        with self.mounted(store, options=options):
            (self.mnt / "precious").unlink()
            self.bwtfs("compact", self.mnt)

    def assert_only_readable(self, store, reason, files):
        self.assertIn(reason, self.bwtfs("mount", store, "mnt", status=1).stderr)
        self.assert_reads(files, store)

    def test_a_store_rebuilt_from_a_stale_listing_hides_nothing_and_says_what_to_do(self):
        self.rebuild_from_a_stale_listing()
        before = self.names("bucket")
        with self.mounted("new"):
            self.bwtfs("compact", "--level", "fast", self.mnt)
        self.assertEqual(self.names("bucket"), before)

        self.list_afresh("B")
        self.assert_only_readable("new", b"fsck --repair --segments", FIRST)
        self.rebuild("B", "newer")
        self.assert_holds(FIRST | LATER, "newer")

    def test_a_state_that_a_rebuild_missed_is_kept_whole_when_the_new_store_is_written(self):
        self.rebuild_from_a_stale_listing()
        missed = max(self.bucket.glob("*.head"))
        with self.mounted("new"):
            harness.write_tree(self.mnt, OTHER)
        self.list_afresh("B")
        self.delete_precious("new", "grace=0")
        with self.mounted("new"):
            self.assertGreater(self.info()["foreign_files"], 0)
        self.assert_holds({"small": b"1"} | OTHER, "bucket")

        self.assert_reads(FIRST | LATER, "old")
        # As the manual says, a directory with that head alone gives its state.
        shutil.copytree(self.bucket, self.dir / "copy")
        for head in (self.dir / "copy").glob("*.head"):
            if head.name != missed.name:
                head.unlink()
        self.assert_holds(FIRST | LATER, "copy")

    def test_an_old_store_that_has_not_seen_the_takeover_deletes_nothing(self):
        self.rebuild("B", "new")
        self.delete_precious("old")
        self.list_afresh("B")
        self.assert_reads(FIRST, "new")

        self.list_afresh("A")
        before = self.names("bucket")
        self.bwtfs("mount", "old", "mnt", "-o", "grace=0", status=1)
        self.assert_only_readable("old", b"taken that directory over", {"small": b"1"})
        self.assertEqual(self.names("bucket"), before)

    def test_a_mount_that_is_taken_over_stops_writing_and_keeps_what_it_has(self):
        self.bwtfs("mount", "old", "mnt")
        harness.write_tree(self.mnt, LATER)
        self.rebuild("B", "new")
        self.list_afresh("A")
        self.assertIn(b"taken that directory over", self.bwtfs("sync", "mnt", status=1).stderr)
        with self.assertRaises(OSError):
            (self.mnt / "refused").write_bytes(b"")
        self.bwtfs("unmount", "mnt", status=1)
        self.assert_reads(FIRST | LATER, "old")

    def test_of_two_rebuilds_that_do_not_see_each_other_the_later_wins(self):
        self.names("B")
        self.rebuild("A", "earlier")
        self.assert_holds(FIRST, "earlier")
        time.sleep(1 / 16)  # the step in which claims tell the time
        self.rebuild("B", "later")
        for machine in "AB":
            self.list_afresh(machine)
        self.assert_only_readable("earlier", b"taken that directory over", FIRST)
        with self.mounted("later"):
            harness.write_tree(self.mnt, LATER)
        self.assert_holds(FIRST | LATER, "bucket")

    def test_a_copy_of_a_store_that_has_fallen_behind_may_only_be_read(self):
        shutil.copytree(self.dir / "old", self.dir / "copy")
        with self.mounted("old"):
            harness.write_tree(self.mnt, LATER)
        self.assert_only_readable("copy", b"holds a newer state", FIRST)

    def test_two_copies_of_a_store_that_are_both_written_keep_each_others_files(self):
        shutil.copytree(self.dir / "old", self.dir / "copy")
        self.names("B")
        with self.mounted("copy", options="segments=B"):
            harness.write_tree(self.mnt, OTHER)
        self.delete_precious("old")
        self.list_afresh("A")
        self.bwtfs("mount", "old", "mnt", "-o", "grace=0", status=None)
        self.bwtfs("unmount", "mnt", status=None)
        self.list_afresh("B")
        self.assert_holds(FIRST | OTHER, "copy")


harness.main()
