"""The benchmark on a tiny corpus: that it runs and reports honestly, not how fast anything is."""

import json
import shutil
import sys
from pathlib import Path
from xml.etree import ElementTree

import harness
import versions
from measure import median
from results import Results, Target, ratio, spread

MAIN = Path(__file__).with_name("main.py")


class Benchmark(harness.Case):
    def setUp(self):
        super().setUp()
        sources = {f"d{n % 3}/f{n}.c": harness.sample_text(3000, n) + b" mutex_lock" for n in range(40)}
        harness.write_tree(self.dir / "corpus/tree", sources)
        harness.write_tree(self.dir / "corpus/silesia", {"dickens": harness.sample_text(1_200_000)})
        harness.write_tree(self.dir / "corpus/calgary", {"paper": harness.sample_text(5000)})
        for release in ("webpack-1", "webpack-2", "typescript-1", "typescript-2"):
            files = {"code": sources["d0/f0.c"] + release.encode()}
            harness.write_tree(self.dir / "corpus/releases" / release, files)
            harness.write_tree(self.dir / "corpus/tarballs", {f"{release[-1]}.tar": files["code"]})
        self.run_program("tar", "-C", "corpus", "-cf", "corpus/tree.tar", "tree")

    def bench(self, *args, **options):
        flags = ["--program", harness.BWTFS, "--work", ".", "--runs", "1", "--shrink", "500"]
        return self.run_program(sys.executable, MAIN, "corpus", *flags, *args, **options)

    def test_every_section_reports_and_leaves_nothing_behind(self):
        self.require_fuse()
        self.require_program("rsync")
        (self.dir / "corpus/linux.tar").symlink_to("tree.tar")
        flags = ["--keep", "kept.json", "--without=btrfs", "--without=borg", "--without=restic"]
        for part in ("sizes", "scale", "details", "slow"):
            self.bench(part, *flags)
        done = self.bench("speed", *flags, "--older", harness.BWTFS, "--plot", "plot.svg")
        self.assertRegex(done.stdout.decode(), r"\n\d+ targets met, \d+ missed\n")

        kept = json.loads((self.dir / "kept.json").read_text())
        self.assertLess(kept["tables"]["silesia"]["bwtfs"]["MB"], 1)
        self.assertEqual(kept["tables"]["Linux"]["bwtfs"]["files"], 40)
        self.assertEqual(list(kept["tables"]["Versions, MB"]["bwtfs"]), list(versions.SETS))
        self.assertIn("tree, tar -x: speed against the older", kept["targets"])
        self.assertGreater(kept["targets"]["Daemon's peak memory, tree"]["value"], 1)
        labels = [node.text for node in ElementTree.parse(self.dir / "plot.svg").iter()]
        self.assertEqual(labels.count("bwtfs"), 2)
        self.assertEqual(list(self.dir.glob("bwtfs-bench-*")), [])

    def test_a_missing_peer_is_named_and_its_targets_are_not_judged(self):
        self.require_fuse()
        tools = self.dir / "bin"
        tools.mkdir()
        for name in "bash cat cp diff du find fusermount3 grep ls rm sync tar".split():
            (tools / name).symlink_to(shutil.which(name) or name)
        out = self.bench("tree", env=self.env | {"PATH": str(tools)}).stdout.decode()
        self.assertRegex(out, r"bindfs +skipped: bindfs is not installed")
        self.assertRegex(out, r"skipped +tree, tar -x: speed against bindfs\n")
        self.assertRegex(out, r"skipped +tree, tar -x: speed against the older\n")

    def test_missing_data_skips_its_section(self):
        self.assertRegex(self.bench("linux").stdout.decode(), r"skipped: .*linux.tar is missing")

    def test_an_unknown_section_is_refused(self):
        self.assertIn(b"unknown section 'trees'", self.bench("trees", status=2).stderr)

    def test_a_figure_past_its_limit_is_reported_as_missed(self):
        size, speed = Target(34.01, "at most", 34, "MB"), Target(3, "at least", 3, "x")
        results = Results(targets={"size": size, "speed": speed})
        self.assertIn("| size | 34.0 MB | at most 34 MB | MISSED |", results.markdown())
        self.assertIn("| speed | 3 x | at least 3 x | met |", results.markdown())
        self.assertEqual(results.summary(), "1 targets met, 1 missed\n  size: 34.0 MB (at most 34 MB)\n")

    def test_runs_are_compared_turn_by_turn_and_their_range_is_shown(self):
        times = ratio(median([2, 30, 4]), median([1, 10, 4]))
        self.assertEqual((times, spread(times)), (2, " [1 to 3]"))


if __name__ == "__main__":
    harness.main()
