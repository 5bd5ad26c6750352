"""What every command does alike."""

import os
import signal
from pathlib import Path

import harness
from harness import sample_text, write_tree
from offline import KIB, MIB, Case

SAMPLES = Path(__file__).resolve().parents[1] / "format/samples"
READERS = [["info"], ["ls"], ["du"], ["inspect"], ["cat", "dir/file"]]


class Manners(Case):
    def test_mistakes_get_a_suggestion(self):
        mistakes = {
            ("improt",): "did you mean 'import'",
            ("umount",): "did you mean 'unmount'",
            ("analyse",): "did you mean 'analyze'",
            ("export",): "did you mean 'extract'",
            ("import", "store", "src", "--chunk-size", "1k"): "not between",
            ("ls", "--jsno", "store"): "did you mean '--json'",
            ("du", "store", "--sort", "big"): "not one of name, size",
            ("cat", "store"): "missing operand",
            ("cat", "store", "f", "--offset"): "needs a value",
            ("cat", "store", "f", "--offset", "-1"): "not a size",
            ("cat", "store", "f", "--length", "99999999999999999999"): "not between",
            ("info", "a", "b"): "unexpected operand 'b'",
            ("inspect", "store", "f", "--chunk", "1"): "not both",
            ("compact", "store", "--level", "9"): "fast, default, max",
            ("import", "s", "d", "-o", "parity=51%"): "between 0% and 50%",
            ("import", "s", "d", "-o", "parity=%"): "between 0% and 50%",
            ("import", "s", "d", "-o", "patches=maybe"): "not one of on, off",
            ("import", "s", "d", "-o", "grace=5 minutes"): "not a time",
            ("import", "s", "d", "-o", "grace=99999999d"): "too long",
            ("import", "s", "d", "--delete-excluded"): "needs --mirror",
            ("snapshot",): "no command",
            ("snapshot", "lsit", "store"): "did you mean 'list'",
            ("snapshot", "forget", "store"): "did you mean 'prune'",
            ("snapshot", "delete", "store"): "missing operand",
            (): "no command",
        }
        for args, hint in mistakes.items():
            done = self.bwtfs(*args, status=2)
            self.assertIn(hint, done.stderr.decode())
            self.assertEqual(done.stdout, b"")

    def test_sizes_and_paths_are_taken_as_people_type_them(self):
        text = sample_text(MIB + KIB)
        self.make_store({"dir/file": text, "-dash": b"dash"})
        for size in ("1M", "1m", "1MiB", "1MB", "1024k", "1048576"):
            self.assertEqual(self.bwtfs("cat", "--offset", size, "store", "dir/file").stdout, text[MIB:])
        for path in ("/dir/file", "dir//file", "./dir/file/", "dir/../dir/file", "../dir/file"):
            self.assertEqual(self.bwtfs("cat", "store/", path, "--length=9").stdout, text[:9])
            self.assertEqual(self.lines("ls", "./store//", path), ["/dir/file"])
        self.assertEqual(self.bwtfs("cat", "store", "--", "-dash").stdout, b"dash")

    def test_what_is_not_a_store_is_named_and_left_alone(self):
        write_tree(self.dir / "plain", {"dir/file": b"x"})
        for command, *rest in [*READERS, ["compact"], ["extract", "out"], ["sync"]]:
            self.assertRegex(self.complaint(command, "plain", *rest), "plain.*bwtfs import")
            self.assertRegex(self.complaint(command, "gone", *rest), "gone.*No such file")
        self.assertEqual(os.listdir(self.dir), ["plain"])
        self.assertEqual(os.listdir(self.dir / "plain"), ["dir"])

    def test_a_command_that_upgrades_a_store_says_so_and_no_other_does_it(self):
        write_tree(self.dir / "src", {"new": b"x"})
        writers = [["import", "killed", "src"], ["compact", "killed"], ["sync", "killed"],
                   ["scrub", "killed"], ["snapshot", "create", "killed"],
                   ["set", "--store", "killed", "/new", "level=max"]]
        for args in writers:
            self.run_program("rm", "-rf", "killed")
            self.run_program("tar", "-xf", SAMPLES / "1.tar.xz", "killed")
            for reader in (["ls"], ["snapshot", "list"], ["snapshot", "prune", "-n", "--keep-last=1"]):
                self.assertEqual(self.bwtfs(*reader, "killed").stderr, b"")
            self.bwtfs("import", "--dry-run", "killed", "src")
            self.assertEqual(self.json("info", "killed")["format"], 1)
            self.assertIn(b"upgrading", self.bwtfs(*args, status=None).stderr, args)

    def test_output_that_cannot_be_written_is_a_failure(self):
        self.make_store({"dir/file": b"x"})
        commands = [[command, "store", *rest] for command, *rest in READERS]
        commands += [["ls", "--json", "store"], ["analyze", "src"], ["--help"], ["--version"]]
        with open("/dev/full", "wb") as full:
            for args in commands:
                self.assertIn("No space left", self.complaint(*args, stdout=full))
        closed = self.complaint("ls", "store", preexec_fn=lambda: os.close(1))
        self.assertIn("cannot write to standard output", closed)

    def test_a_reader_that_goes_away_ends_it_quietly(self):
        self.make_store({"file": sample_text(MIB)})
        process = self.start("cat", "store", "file")
        process.stdout.read(1)
        process.stdout.close()
        self.assertEqual(process.wait(harness.TIMEOUT), -signal.SIGPIPE)
        self.assertEqual(process.stderr.read(), b"")

    def test_a_reader_of_the_errors_that_goes_away_lets_it_tidy_up(self):
        self.make_store({"dir/a": b"a", "dir/b": b"b"})
        reader, writer = os.pipe()
        os.close(reader)
        self.addCleanup(os.close, writer)
        write_tree(self.dir / "other", {"dir/a": b"differs"})
        self.bwtfs("import", "store", "other", stderr=writer, status=-signal.SIGPIPE)
        self.assertTrue(self.json("info", "store")["clean"])
        out = write_tree(self.dir / "out", {"dir/b": b"mine"})
        self.bwtfs("extract", "store", "out", stderr=writer, status=-signal.SIGPIPE)
        self.assertEqual(os.listdir(out / "dir"), ["b"])


harness.main()
