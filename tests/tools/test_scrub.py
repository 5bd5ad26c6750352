"""scrub, and the systemd units that run it."""

import os
import time
from pathlib import Path

import harness
from harness import sample_noise, snapshot
from offline import CHUNK, MIB, NOBODY, Case

NOISE = sample_noise(4 * CHUNK)
PACKAGING = Path(__file__).resolve().parents[2] / "packaging"


class Scrub(Case):
    def damaged_store(self, *options):
        self.make_store({"noise": NOISE}, *options)
        self.damage(NOISE[100:132])

    def test_a_sound_store_is_clean_and_info_tells_when(self):
        self.make_store({"noise": NOISE})
        self.assertIsNone(self.json("info", "store")["last_scrub"])
        began = int(time.time()) - 1
        found = self.json("scrub", "store")
        self.assertEqual(found["status"], "clean")
        self.assertGreater(found["checked_bytes"], len(NOISE))
        self.assertTrue(began <= self.json("info", "store")["last_scrub"] <= time.time())

    def test_damage_is_healed_once_and_for_all(self):
        self.damaged_store()
        self.assertEqual(self.bwtfs("cat", "store", "noise").stdout, NOISE)
        found = self.json("scrub", "store", status=1)
        self.assertEqual((found["status"], found["healed_files"]), ("healed", 1))
        self.assertIn("clean", self.lines("scrub", "store")[0])
        self.bwtfs("fsck", "store")

    def test_a_live_mount_heals_too(self):
        self.damaged_store()
        with self.mounted() as mnt:
            self.assertIn(b"Healed 1 file", self.bwtfs("scrub", "mnt", status=1).stdout)
            self.bwtfs("scrub", "store")
            self.assertEqual((mnt / "noise").read_bytes(), NOISE)
            self.assertIsNotNone(self.json("info", "mnt")["last_scrub"])

    def test_a_read_only_mount_reports_and_changes_nothing(self):
        self.damaged_store()
        before = snapshot(self.dir / "store")
        with self.mounted(options="ro") as mnt:
            self.assertEqual((mnt / "noise").read_bytes(), NOISE)
            self.assertEqual(self.json("info", "mnt")["mount"]["healed_files"], 1)
            found = self.json("scrub", "mnt", status=4)
            self.assertEqual((found["healable_files"], found["lost_chunks"]), (1, 0))
        self.assertEqual(snapshot(self.dir / "store"), before)

    def test_damage_beyond_the_parity_stays_reported(self):
        self.damaged_store("-o", "parity=0")
        self.assertEqual(self.json("scrub", "store", status=4)["lost_chunks"], 1)
        self.assertIn(b"bwtfs fsck", self.bwtfs("scrub", "store", status=4).stdout)

    def test_after_an_interruption_it_goes_on_where_it_stopped(self):
        self.small_disk("store", "32m")  # which gets small segments, and so several of them
        noise = sample_noise(8 * MIB)
        self.make_store({"noise": noise})
        self.damage(noise[100:132])

        # Its warning about the first segment meets a broken pipe, which stops it as Ctrl-C does.
        reader, writer = os.pipe()
        os.close(reader)
        self.addCleanup(os.close, writer)
        part = self.json("scrub", "store", stderr=writer, status=32 + 1)
        self.assertEqual((part["status"], part["interrupted"]), ("incomplete", True))
        self.assertLess(part["checked_bytes"], len(noise))
        self.assertIsNone(self.json("info", "store")["last_scrub"])
        whole = self.json("scrub", "store", status=1)
        self.assertEqual((whole["resumed"], whole["healed_files"]), (True, 1))
        self.assertGreater(whole["checked_bytes"], len(noise))
        self.assertFalse(self.json("scrub", "store")["resumed"])

    def test_a_scrub_by_root_leaves_the_store_its_owners(self):
        harness.write_tree(self.dir / "src", {"noise": NOISE})
        self.as_nobody("import", "store", "src")
        self.damage(NOISE[100:132])
        self.bwtfs("scrub", "store", status=1)
        self.assertEqual({path.stat().st_uid for path in (self.dir / "store").rglob("*")}, {NOBODY})
        self.as_nobody("scrub", "store")

    def test_a_damaged_head_in_the_segments_directory_is_replaced(self):
        (self.dir / "remote").mkdir()
        self.make_store({"noise": NOISE}, "-o", "segments=remote")
        max((self.dir / "remote").glob("*.head")).write_bytes(b"decayed")
        self.assertEqual(self.json("scrub", "store", status=1)["healed_files"], 1)
        self.bwtfs("scrub", "store")
        self.bwtfs("fsck", "store")
        self.bwtfs("fsck", "remote")

    def test_a_store_that_is_too_damaged_to_open_counts_as_damaged(self):
        self.make_store({"noise": NOISE})
        (self.dir / "store/bwtfs.store").write_bytes(b"decayed")
        self.assertIn("bwtfs fsck", self.complaint("scrub", "store", status=4 + 8))

    def test_it_has_the_exit_codes_of_fsck_when_it_cannot_run(self):
        self.assertIn("No such file", self.complaint("scrub", "gone", status=8))
        self.assertIn("missing operand", self.complaint("scrub", status=16))
        self.assertEqual(list(self.dir.iterdir()), [])


class Units(Case):
    def test_the_service_scrubs_its_instance_and_fails_only_on_damage_that_is_left(self):
        text = (PACKAGING / "bwtfs-scrub@.service.in").read_text()
        unit = dict(line.split("=", 1) for line in text.splitlines() if line[:1].isalpha())
        command = unit["ExecStart"].replace(":@bindir@/bwtfs", harness.BWTFS).replace("%f", "store")
        for parity, succeeds in (("1", True), ("0", False)):
            self.run_program("rm", "-rf", "store")
            self.make_store({"noise": NOISE}, "-o", f"parity={parity}")
            self.damage(NOISE[100:132])
            status = self.run_program(*command.split(), status=None).returncode
            self.assertEqual(str(status) in unit["SuccessExitStatus"].split(), succeeds)


harness.main()
