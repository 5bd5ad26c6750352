"""scripts/check_layers.py, which keeps the code in its layers."""

import sys
from pathlib import Path

import harness
from harness import write_tree

TOP = Path(__file__).resolve().parents[2]


class Layers(harness.Case):
    def check(self, top, status):
        script = TOP / "scripts/check_layers.py"
        return self.run_program(sys.executable, script, top, status=status).stdout.decode()

    def findings(self, includes, status=1):
        """Checks a program given as {file: the file that it includes}."""
        files = {name: f'#include "{target}"\n'.encode() for name, target in includes.items()}
        return self.check(write_tree(self.dir / str(len(list(self.dir.iterdir()))), files), status)

    def test_the_program_keeps_to_its_layers(self):
        self.assertEqual(self.check(TOP, 0), "")

    def test_includes_that_point_down_or_sideways_pass(self):
        program = {
            "tools/main.c": "tools/a/one.h",
            "tools/a/one.c": "tools/b/two.h",
            "tools/b/two.c": "tools/b/two.h",
            "tools/b/two.h": "fs/mount/table.h",
            "fs/mount/table.h": "codec/stage.h",
        }
        self.assertEqual(self.findings(program, status=0), "")

    def test_an_include_that_points_up_fails(self):
        for low, high in [("codec/a.c", "fs/store/base/list.h"), ("fs/mount/a.c", "tools/cli/b.h")]:
            self.assertIn(f"{low}: includes {high}, which is in a higher", self.findings({low: high}))

    def test_the_layers_of_the_store_have_an_order_too(self):
        self.findings({"fs/store/open.c": "fs/store/tree/a.h", "fs/store/tree/a.h": "fs/store/log/b.h"}, 0)
        for high in ("fs/store/tree/a.h", "fs/store/store.h"):
            self.assertIn("in a higher layer", self.findings({"fs/store/log/b.c": high}))
        self.assertIn("in no layer", self.findings({"fs/store/new/a.c": "codec/stage.h"}))

    def test_only_the_top_of_the_store_knows_struct_store(self):
        code = {"fs/store/a.c": b"struct store *s;", "fs/store/log/b.c": b"struct store_node n;"}
        self.check(write_tree(self.dir, code), 0)
        write_tree(self.dir, {"fs/store/log/c.c": b"struct store *s;"})
        self.assertIn("fs/store/log/c.c: only the top", self.check(self.dir, 1))

    def test_an_include_cannot_hide_where_it_points(self):
        for target in ("b.h", "codec/../tools/b.h"):
            self.assertIn("not a path into a layer", self.findings({"codec/a.c": target}))

    def test_a_cycle_of_modules_fails(self):
        program = {"tools/a.c": "tools/b.h", "tools/b.c": "tools/c.h", "tools/c.h": "tools/a.h"}
        self.assertIn("tools/a -> tools/b -> tools/c -> tools/a", self.findings(program))

    def test_a_cycle_of_folders_fails_though_no_modules_form_one(self):
        program = {"tools/a/1.c": "tools/b/2.h", "tools/b/3.c": "tools/a/4.h"}
        self.assertIn("tools/a/ -> tools/b/ -> tools/a/", self.findings(program))

    def test_a_tree_without_code_fails(self):
        self.assertIn("no C code", self.findings({}))


harness.main()
