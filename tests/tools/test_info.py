"""info, and what the other commands say of a mounted store."""

import harness
from harness import sample_text, snapshot
from offline import CHUNK, Case


class Info(Case):
    def test_a_store_shows_its_sizes_as_du_does(self):
        self.make_store({"a/text": sample_text(4 * CHUNK), "b": b"b"})
        info = self.json("info", "store/")
        self.assertEqual((info["files"], info["content_bytes"]), (2, 4 * CHUNK + 1))
        self.assertEqual((info["backlog_bytes"], info["clean"], info["mount"]), (0, True, None))
        self.assertEqual(info["store"], str(self.dir / "store"))
        du = int(self.run_program("du", "-sB1", "store").stdout.split()[0])
        self.assertAlmostEqual(info["disk_bytes"], du, delta=16384)
        text = "\n".join(self.lines("info", "store"))
        self.assertIn("level=default, chunks of 64 KiB", text)
        self.assertRegex(text, rf"Ratio: +{info['ratio']:.2f}")

    def test_reading_commands_change_nothing_in_the_store(self):
        self.make_store({"file": sample_text(CHUNK)})
        before = snapshot(self.dir / "store")
        for command, *rest in (["info"], ["ls"], ["du"], ["inspect"], ["cat", "file"], ["extract", "o"]):
            self.bwtfs(command, "store", *rest)
        self.assertEqual(snapshot(self.dir / "store"), before)

    def test_a_live_mount_answers_by_any_of_its_names(self):
        self.make_store({"dir/text": sample_text(4 * CHUNK)})
        with self.mounted() as mnt:
            (mnt / "dir/text").read_bytes()
            (mnt / "new").write_bytes(b"new")
            for path in ("mnt", "mnt/", "store", "mnt/dir", "mnt/new"):
                info = self.json("info", path)
                self.assertEqual((info["mount"]["path"], info["files"]), (str(mnt), 2))
            self.assertEqual(info["mount"]["chunks_decoded"], 4)
            text = "\n".join(self.lines("info", "mnt"))
            self.assertRegex(text, r"(?s)Dead space:.*Backlog:.*Cache:.* hits?, ")

    def test_the_other_commands_say_where_a_store_is_mounted(self):
        self.make_store({"file": b"x"})
        commands = [["ls"], ["du"], ["inspect"], ["cat", "file"], ["extract", "o"]]
        with self.mounted() as mnt:
            for command, *rest in commands:
                self.assertIn(f"mounted at {mnt}", self.complaint(command, "store", *rest))
            self.assertIn(f"the store {self.dir}/store is mounted", self.complaint("ls", "mnt"))

    def test_a_read_only_mount_shares_its_store(self):
        self.make_store({"file": b"x"})
        with self.mounted(options="ro"):
            self.assertEqual(self.bwtfs("cat", "store", "file").stdout, b"x")
            self.assertTrue(self.json("info", "store")["mount"]["read_only"])


harness.main()
