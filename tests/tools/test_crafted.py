"""Stores whose names lead elsewhere, as crafted_names.c presents them."""

import os

import harness
from harness import snapshot, write_tree
from offline import Case

CRAFTED = os.path.abspath(os.environ["BWTFS_CRAFTED"])


class Crafted(Case):
    def extract_beside(self, outside, *options):
        """Extracts into a new directory in `outside`, where nothing else may change."""
        before = snapshot(outside)
        done = self.run_program(CRAFTED, "extract", "store", outside / "out", *options, status=None)
        after = {k: v for k, v in snapshot(outside).items() if k.split("/")[0] != "out"}
        self.assertEqual(after, before)
        self.assertEqual((outside / "out/fine").read_bytes(), b"fine")
        return done

    def test_names_with_slashes_or_dots_are_refused(self):
        outside = write_tree(self.dir / "outside", {"victim": b"safe"})
        absolute = str(outside / "victim").replace("/", "%")
        names = ["..%victim", "=../victim", "=./x", "=", absolute, "dir/..%..%new"]
        self.make_store({"fine": b"fine", **dict.fromkeys(names, b"attack")})
        done = self.extract_beside(outside, "--overwrite")
        self.assertEqual((done.returncode, done.stderr.count(b"is damaged")), (1, len(names)))

    def test_a_symlink_and_a_directory_of_one_name_do_not_combine(self):
        source = write_tree(self.dir / "src", {"fine": b"fine", "=a/victim": b"attack"})
        write_tree(source, {"b/victim": b"attack", "=c": b"attack"})
        for name, target in {"a": "..", "=b": "..", "c": "../victim"}.items():
            (source / name).symlink_to(target)
        self.make_store({})
        for index, options in enumerate([[], ["--overwrite"]]):
            outside = write_tree(self.dir / f"outside{index}", {"victim": b"safe"})
            self.assertEqual(self.extract_beside(outside, *options).returncode, 1)

    def test_a_directory_inside_itself_ends_the_walk(self):
        self.make_store({"fine": b"fine", "dir/loop/x": b""})
        for command in (["ls", "-R", "store"], ["du", "store"], ["extract", "store", "out"]):
            errors = self.run_program(CRAFTED, *command, status=1).stderr
            self.assertIn(b"/dir/loop: this directory has already been entered", errors)


harness.main()
