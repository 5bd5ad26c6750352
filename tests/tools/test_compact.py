"""compact, on a store and on a live mount."""

import harness
from harness import sample_noise, sample_text, snapshot, write_tree
from offline import CHUNK, KIB, MIB, Case, shuffled


class Compact(Case):
    def levels(self):
        return {row["level"] for row in self.json("inspect", "store")["recipes"]}

    def assert_holds(self, source):
        self.bwtfs("extract", "store", "out")
        self.assertEqual(snapshot(self.dir / "out"), snapshot(source))

    def test_reclaims_dead_space_and_keeps_the_settings(self):
        files = {f"{i:03}": sample_noise(8 * KIB, i) for i in range(160)}
        source = self.make_store(files, "--level=fast")
        write_tree(source, {name: b"" for name in list(files)[::16]})
        self.make_store({}, "--level=fast", "--overwrite")
        before = self.json("inspect", "store")
        self.assertEqual(before["unused_content_bytes"], 80 * KIB)
        self.assertRegex(self.lines("compact", "store")[0], "on disk, from")
        after = self.json("inspect", "store")
        self.assertEqual(after["unused_content_bytes"], 0)
        self.assertLess(after["stored_bytes"], before["stored_bytes"] - 75 * KIB)
        info = self.json("info", "store")
        self.assertEqual((info["level"], info["chunk_size"]), ("fast", CHUNK))
        self.assert_holds(source)

    def test_a_level_recompresses_a_store(self):
        source = self.make_store({"text": sample_text(4 * CHUNK), "small": b"ab" * 999})
        self.bwtfs("compact", "store", "--level", "max")
        self.assertEqual(self.levels(), {"max"})
        self.assertEqual(self.json("info", "store")["level"], "default")
        self.assert_holds(source)

    def test_a_level_recompresses_a_live_mount(self):
        source = self.make_store({"text": sample_text(4 * CHUNK)})
        for path, level in (("mnt", "fast"), ("store", "max")):
            with self.mounted() as mnt:
                self.bwtfs("compact", path, "--level", level)
                self.assertEqual(snapshot(mnt), snapshot(source))
            self.assertEqual(self.levels(), {level})

    def test_a_read_only_mount_is_refused(self):
        self.make_store({"file": b"x"})
        with self.mounted(options="ro"):
            self.assertRegex(self.complaint("compact", "mnt"), "(?i)mnt: .*read-only")

    def test_ctrl_c_stops_it_and_loses_nothing(self):
        text = sample_text(MIB)
        source = self.make_store({f"{i}": shuffled(text, i) for i in range(8)}, "--level=fast")
        screen = self.interrupt_at_progress("compact", "store", "--level=max")
        self.assertIn("so far is kept", screen)
        self.assertIn("fast", self.levels())
        self.assert_holds(source)


harness.main()
