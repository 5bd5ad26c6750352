"""The fsck command: its output, exit codes and manners."""

import fcntl
import json
import os
import shutil

import harness
import offline
from harness import sample_noise, sample_text, snapshot
from offline import CHUNK

NOISE = sample_noise(3 * CHUNK)


class Fsck(offline.Case):
    def fsck(self, *args, status):
        return self.bwtfs("fsck", *args, status=status).stdout.decode()

    def test_a_sound_store_is_clean_and_quiet_in_a_pipe(self):
        self.make_store({"a/noise": NOISE, "b": b"text"})
        done = self.bwtfs("fsck", "store", "--repair")
        self.assertRegex(done.stdout, rb"^store: clean; 2 files, 2 directories, .* chunks\n$")
        self.assertEqual(done.stderr, b"")
        report = self.json("fsck", "store")
        self.assertEqual((report["status"], report["problems"]), ("clean", []))
        self.assertEqual(report["content_bytes"], len(NOISE) + 4)

    def test_damage_is_named_by_path_and_range_and_then_repaired(self):
        self.make_store({"a/noise": NOISE, "b": b"text"}, "-o", "parity=0")
        self.damage(NOISE[CHUNK + 10 : CHUNK + 50])
        self.assertIn("/a/noise: bytes 65536 to 131071 are lost\n", self.fsck("store", status=4))
        report = json.loads(self.fsck("store", "--json", status=4))
        data = [found for found in report["problems"] if found["kind"] == "data"]
        ranges = [(found["path"], found["offset"], found["length"]) for found in data]
        self.assertEqual(ranges, [("/a/noise", CHUNK, CHUNK)])
        self.assertEqual((report["status"], report["lost_bytes"]), ("damaged", CHUNK))

        said = self.fsck("--repair", "store", status=1)
        self.assertIn("kept with zeros there as /a/noise.damaged", said)
        self.assertIn("/a/noise: ", (self.dir / "store/evidence/1/report.txt").read_text())
        self.fsck("store", status=0)
        kept = self.bwtfs("cat", "store", "a/noise.damaged").stdout
        self.assertEqual(kept, NOISE[:CHUNK] + bytes(CHUNK) + NOISE[2 * CHUNK :])

    def test_damage_that_the_parity_covers_is_told_from_loss_and_healed(self):
        self.make_store({"noise": NOISE})
        self.damage(NOISE[10:50])
        self.assertIn("Nothing is lost", self.fsck("store", status=4))
        report = json.loads(self.fsck("store", "--json", status=4))
        self.assertEqual((report["healable"], report["damaged_files"]), (1, 0))
        self.assertEqual([found["healable"] for found in report["problems"]], [True])
        self.fsck("--repair", "store", status=1)
        self.fsck("store", status=0)
        self.assertEqual(self.bwtfs("cat", "store", "noise").stdout, NOISE)

    def test_the_snapshots_that_damage_touches_are_named(self):
        self.make_store({"noise": NOISE}, "-o", "parity=0")
        self.bwtfs("snapshot", "create", "store", "monday")
        self.assertIn(", with 1 snapshot\n", self.fsck("store", status=0))
        self.damage(NOISE[10:50])
        report = json.loads(self.fsck("store", "--json", status=4))
        data = [found for found in report["problems"] if found["kind"] == "data"]
        self.assertEqual(
            [(found["snapshot"], found["path"]) for found in data],
            [("monday", "/.bwtfs/snapshots/monday/noise"), (None, "/noise")],
        )
        self.assertEqual((report["snapshots"], report["damaged_snapshots"]), (1, 1))

    def test_an_old_index_is_refused_and_its_time_is_given(self):
        self.make_store({"old": b"text"})
        old = {path: path.read_bytes() for path in (self.dir / "store").rglob("*.cat")}
        self.make_store({"noise": NOISE})
        for path in (self.dir / "store").rglob("*.cat"):
            path.unlink()
        for path, content in old.items():
            path.write_bytes(content)
        self.assertIn("old copy", self.complaint("ls", "store"))
        self.assertRegex(self.fsck("--repair", "store", status=1), r"as of \d{4}-\d\d-\d\d \d\d:")
        self.assertEqual(self.bwtfs("cat", "store", "old").stdout, b"text")

    def test_a_segments_directory_is_checked_alone_and_strangers_are_mentioned(self):
        self.make_store({"file": b"x"})
        (self.dir / "store/segments/notes.txt").write_text("mine")
        said = self.fsck("store/segments", status=0)
        self.assertIn("1 file that bwtfs did not put there", said)
        self.assertIn("store/segments: clean; 1 file", said)

    def test_an_import_catches_a_faulty_encoder(self):
        source = self.varied_tree()
        done = self.run_program(os.environ["BWTFS_FAULTY"], "import", "store", "src")
        self.assertIn(b"did not decode to what was encoded", done.stderr)
        self.fsck("store", status=0)
        self.bwtfs("extract", "store", "out")
        self.assertEqual(snapshot(self.dir / "out"), snapshot(source))

    def test_odd_names_stay_harmless_and_recoverable(self):
        name = b"esc\x1b[2J\n\xff"
        self.make_store({os.fsdecode(name): NOISE}, "-o", "parity=0")
        self.damage(NOISE[10:50])
        report = json.loads(self.fsck("store", "--json", status=4))
        self.assertEqual(bytes.fromhex(report["problems"][-1]["path_hex"]), b"/" + name)
        self.assertIn(r"/esc\x1b[2J\n\xff: ", self.fsck("--repair", "store", status=1))
        self.assertNotIn(b"\x1b", (self.dir / "store/evidence/1/report.txt").read_bytes())

    def test_a_deleted_index_comes_back_with_every_name_attribute_and_byte(self):
        source = self.varied_tree()
        self.bwtfs("import", "store", "src")
        shutil.rmtree(self.dir / "store/index")
        self.assertIn(".cat in index/ is missing", self.fsck("--repair", "store", status=1))
        for copy in (self.dir / "store/segments").glob("*.cat"):
            copy.unlink()
        self.bwtfs("extract", "store", "out")
        self.assertEqual(snapshot(self.dir / "out"), snapshot(source))

    def test_a_store_is_rebuilt_from_its_segments_alone(self):
        source = self.varied_tree()
        (self.dir / "remote").mkdir()
        self.bwtfs("import", "outside", "src", "-o", "segments=remote")
        self.bwtfs("import", "inside", "src")
        for store, segments in [("outside", "remote"), ("inside", "inside/segments")]:
            with self.subTest(store):
                shutil.move(self.dir / segments, self.dir / f"{store}.moved")
                shutil.rmtree(self.dir / store)
                self.fsck("--repair", "--segments", f"{store}.moved", f"{store}.new", status=1)
                self.fsck(f"{store}.new", status=0)
                self.bwtfs("extract", f"{store}.new", f"{store}.out")
                self.assertEqual(snapshot(self.dir / f"{store}.out"), snapshot(source))

    def test_what_is_no_store_is_refused_and_left_alone(self):
        self.make_store({"file": b"x"})
        (self.dir / "empty").mkdir()
        before = snapshot(self.dir)
        for args, cause in [
            (["missing"], "No such file"),
            (["empty"], "not a bwtfs store"),
            (["src"], "not a bwtfs store"),
            (["src/file"], "Not a directory"),
            (["src", "--segments", "store/segments"], "not empty"),
            (["new", "--segments", "empty"], "bwtfs.segments"),
            (["new", "--segments", "missing"], "No such file"),
            (["store/segments"], "holds the segments of a store"),
            (["store", "--segments", "empty"], "keeps its segments inside"),
        ]:
            with self.subTest(args):
                self.assertIn(cause, self.complaint("fsck", "--repair", *args, status=8))
        self.assertEqual(snapshot(self.dir), before)

    def test_a_repair_waits_for_segments_whose_directory_is_gone(self):
        self.make_store({"noise": NOISE})
        segments = self.dir / "store/segments"
        segments.rename(self.dir / "away")
        for _ in ("missing", "empty"):
            before = snapshot(self.dir / "store")
            self.assertIn("/noise: ", self.fsck("store", status=4))
            self.assertIn("bring it back", self.complaint("fsck", "--repair", "store", status=8))
            self.assertEqual(snapshot(self.dir / "store"), before)
            segments.mkdir(exist_ok=True)
        shutil.copy(self.dir / "store/bwtfs.store", segments / "bwtfs.segments")
        self.assertIn("/noise.damaged", self.fsck("--repair", "store", status=1))

    def test_a_store_that_is_left_behind_by_another_is_checked_but_not_repaired(self):
        (self.dir / "remote").mkdir()
        self.make_store({"noise": NOISE}, "-o", "segments=remote")
        shutil.copytree(self.dir / "store", self.dir / "copy")
        self.make_store({"more": b"text"})
        self.check_only("copy", "holds a newer state", files=1)
        self.fsck("--repair", "--segments", "remote", "new", status=1)
        self.check_only("store", "has taken that directory over", files=2)

    def check_only(self, store, cause, files):
        report = json.loads(self.fsck(store, "--json", status=4))
        self.assertEqual((report["files"], len(report["problems"])), (files, 1))
        self.assertIn(cause, report["problems"][0]["message"])
        self.assertIn(cause, self.complaint("fsck", "--repair", store, status=8))

    def test_a_repair_by_root_leaves_the_store_its_owners(self):
        harness.write_tree(self.dir / "src", {"noise": NOISE})
        self.as_nobody("import", "store", "src")
        self.damage(NOISE[10:50])
        (self.dir / "store/stamp").unlink()
        self.fsck("--repair", "store", status=1)
        owners = {path.stat().st_uid for path in (self.dir / "store").rglob("*")}
        self.assertEqual(owners, {offline.NOBODY})
        self.assertEqual(self.as_nobody("cat", "store", "noise").stdout, NOISE)

    def test_the_owner_of_the_directory_is_not_given_a_store_of_roots(self):
        self.require_root()
        self.make_store({"noise": NOISE})
        os.chown(self.dir / "store", offline.NOBODY, offline.NOBODY)
        self.damage(NOISE[10:50])
        self.fsck("--repair", "store", status=1)
        self.assertEqual({path.stat().st_uid for path in (self.dir / "store").rglob("*")}, {0})

    def test_wrong_usage_gives_16(self):
        for args in [[], ["a", "b"], ["store", "--repiar"], ["store", "--threads=0"]]:
            self.bwtfs("fsck", *args, status=16)

    def test_a_mounted_store_is_refused_with_its_mount_point(self):
        with self.mounted() as point:
            self.assertIn(f"mounted at {point}", self.complaint("fsck", "store", status=8))

    def test_a_check_shares_the_store_with_readers(self):
        self.make_store({"file": b"x"})
        reader = os.open(self.dir / "store", os.O_RDONLY)
        self.addCleanup(os.close, reader)
        fcntl.flock(reader, fcntl.LOCK_SH)
        self.fsck("store", status=0)

    def test_ctrl_c_at_the_progress_line_cancels_a_repair_and_changes_nothing(self):
        self.make_store({"text": sample_text(offline.MIB)}, "-o", "level=max")
        (self.dir / "store/bwtfs.store").unlink()
        before = snapshot(self.dir / "store")
        self.interrupt_at_progress("fsck", "--repair", "--threads=1", "store", status=4 + 32)
        self.assertEqual(snapshot(self.dir / "store"), before)


if __name__ == "__main__":
    harness.main()
