"""analyze."""

import os

import harness
from harness import sample_noise, sample_text, snapshot, write_tree
from offline import KIB, MIB, Case, write_sparse


class Analyze(Case):
    def test_a_sample_predicts_the_store_at_each_level(self):
        text = sample_text(1500 * KIB)
        files = {f"small/{i % 9}/file{i}.txt": text[i * 1500 :][:1500] for i in range(1000)}
        files.update({"noise": sample_noise(MIB), "text": sample_text(2 * MIB, 1)})
        source = write_tree(self.dir / "src", files)
        before = snapshot(source)
        found = self.json("analyze", "src", "--chunk-size=64k", "--sample=2M")
        self.assertEqual(snapshot(source), before)
        self.assertEqual((found["files"], found["sampled_bytes"]), (len(files), 2 * MIB))
        self.assertEqual(found["content_bytes"], sum(map(len, files.values())))
        self.assertEqual([row["level"] for row in found["levels"]], ["fast", "default", "max"])
        for row in found["levels"]:
            level = row["level"]
            self.bwtfs("import", level, "src", "-o", f"chunk_size=64k,level={level}")
            actual = self.json("info", level)["disk_bytes"]
            self.assertAlmostEqual(row["store_bytes"] / actual, 1, delta=0.1, msg=level)
            self.assertGreater(row["read_bytes_per_second"], 0)

    def test_holes_hard_links_and_repeated_paths_add_no_data(self):
        source = write_tree(self.dir / "src", {"dir/file": sample_noise(64 * KIB)})
        os.link(source / "dir/file", source / "link")
        os.mkfifo(source / "fifo")
        write_sparse(source / "huge", 1 << 40, {1 << 39: sample_noise(64 * KIB, 1)})
        found = self.json("analyze", "src/dir", "src", "src/")
        self.assertEqual(found["content_bytes"], (1 << 40) + 64 * KIB)
        self.assertEqual((found["data_bytes"], found["sampled_bytes"]), (128 * KIB, 128 * KIB))
        chunks = found["levels"][0]["store_bytes"] - found["overhead_bytes"]
        self.assertAlmostEqual(chunks, 128 * KIB, delta=KIB)

    def test_no_data_is_no_error(self):
        write_tree(self.dir / "src", {"empty": b""})
        self.assertIn("0 B in 1 file,", self.lines("analyze", "src")[0])

    def test_a_missing_path_is_named_and_the_others_are_analysed(self):
        write_tree(self.dir, {"file": sample_text(KIB)})
        self.assertEqual(self.bwtfs("analyze", "gone", status=1).stdout, b"")
        done = self.bwtfs("analyze", "gone", "file", status=1)
        self.assertEqual(done.stderr, b"bwtfs analyze: gone: No such file or directory\n")
        self.assertIn(b"1 KiB in 1 file", done.stdout)

    def test_shows_progress_and_stops_at_ctrl_c(self):
        write_tree(self.dir, {"file": sample_text(MIB) * 4})
        self.assertIn("sampling", self.interrupt_at_progress("analyze", "file", "--chunk-size=64k"))


harness.main()
