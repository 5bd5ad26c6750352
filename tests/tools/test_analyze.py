"""analyze."""

import os

import harness
from harness import sample_noise, sample_text, snapshot, write_tree
from offline import KIB, MIB, Case, write_sparse


class Analyze(Case):
    @harness.bulky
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

    def write_versions(self, name):
        """Eight versions of 40 files, half of which change each time."""
        files = [sample_noise(50 * KIB, i) for i in range(40)]
        for version in range(8):
            for i in range(version % 2, 40, 2):
                at = 5000 * version
                files[i] = files[i][:at] + sample_noise(20, version) + files[i][at:]
            names = (f"v{version}/{name(i)}-1.{version}" for i in range(40))
            write_tree(self.dir / "src", dict(zip(names, files)))

    def test_duplicates_and_patches_are_taken_into_account(self):
        self.write_versions(str)
        found = self.json("analyze", "src")
        self.assertEqual(found["scanned_bytes"], found["data_bytes"])
        for saving in ("saved_by_duplicates", "saved_by_patches"):
            self.assertAlmostEqual(found[saving] / (140 * 50 * KIB), 1, delta=0.01)
        self.bwtfs("import", "store", "src")
        actual = self.json("info", "store")["disk_bytes"]
        self.assertAlmostEqual(found["levels"][1]["store_bytes"] / actual, 1, delta=0.1)

    def test_a_scan_of_a_part_finds_versions_by_their_names(self):
        self.write_versions(lambda i: chr(ord("a") + i % 20) + chr(ord("a") + i // 20))
        whole, part = (self.json("analyze", "src", *scan) for scan in ([], ["--scan=6M"]))
        self.assertAlmostEqual(part["scanned_bytes"], 6 * MIB, delta=2 * MIB)
        sizes = [found["levels"][1]["store_bytes"] for found in (whole, part)]
        self.assertAlmostEqual(sizes[1] / sizes[0], 1, delta=0.25)
        self.assertIn("a larger --scan", self.lines("analyze", "src", "--scan=6M")[2])

    def test_a_scan_keeps_to_its_budget_among_like_names_and_in_a_sparse_file(self):
        write_tree(self.dir / "src", {str(i): sample_noise(64 * KIB, i) for i in range(128)})
        write_sparse(self.dir / "big", 1 << 30, {i << 24: sample_noise(MIB, i) for i in range(8)})
        for path in ("src", "big"):
            found = self.json("analyze", path, "--scan=3M")
            self.assertAlmostEqual(found["scanned_bytes"], 3 * MIB, delta=1.3 * MIB)
            self.assertAlmostEqual(found["levels"][0]["store_bytes"] / (8 * MIB), 1.03, delta=0.02)

    def test_holes_hard_links_and_repeated_paths_add_no_data(self):
        source = write_tree(self.dir / "src", {"dir/file": sample_noise(64 * KIB)})
        os.link(source / "dir/file", source / "link")
        os.mkfifo(source / "fifo")
        write_sparse(source / "huge", 1 << 40, {1 << 39: sample_noise(64 * KIB, 1)})
        found = self.json("analyze", "src/dir", "src", "src/")
        self.assertEqual(found["content_bytes"], (1 << 40) + 64 * KIB)
        self.assertEqual((found["data_bytes"], found["sampled_bytes"]), (128 * KIB, 128 * KIB))
        chunks = found["levels"][0]["store_bytes"] - found["overhead_bytes"]
        self.assertAlmostEqual(chunks, 128 * KIB * 1.01, delta=KIB)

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
        write_tree(self.dir, {"file": sample_text(4 * MIB)})
        screen = self.interrupt_at_progress("analyze", "file", "--chunk-size=64k")
        self.assertRegex(screen, "comparing|sampling")


harness.main()
