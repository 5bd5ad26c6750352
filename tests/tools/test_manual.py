"""Keeps the man page, the docs and the bash completion in step with the program."""

import json
import os
import re
import stat
from pathlib import Path

import harness
from harness import sample_noise, sample_text, write_tree
from offline import CHUNK, Case

TOP = Path(__file__).resolve().parents[2]
COMPLETE = """
source "$1"
COMP_LINE=$2 COMP_POINT=${#2} COMP_WORDS=("${2%% *}")
_bwtfs
for word in "${COMPREPLY[@]}"; do echo "$word"; done
"""


def sections(page):
    """The text under each heading of a Markdown or scdoc page."""
    parts = re.split(r"(?m)^#+ (.*)\n", (TOP / "docs" / page).read_text())
    return dict(zip(parts[1::2], parts[2::2]))


def fields(value, prefix=""):
    """The names of all fields in a JSON value, as docs/json.md writes them."""
    if isinstance(value, list):
        return set().union(*(fields(item, prefix[:-1] + "[].") for item in value))
    found = set()
    for key, inner in value.items() if isinstance(value, dict) else ():
        found |= {prefix + key.removesuffix("_hex")} | fields(inner, f"{prefix}{key}.")
    return found


class Documented(Case):
    def listed(self, *words):
        """The commands that a --help lists."""
        text = self.bwtfs(*words, "--help").stdout.decode().partition("Commands:\n")[2]
        return [line.split()[0] for line in text.split("\n\n")[0].splitlines()]

    def helps(self):
        """The --help of each command, by its one or two words."""
        names = []
        for name in self.listed():
            names += [f"{name} {word}" for word in self.listed(name)] or [name]
        self.assertLessEqual({"import", "snapshot list"}, set(names))
        return {name: self.bwtfs(*name.split(), "--help").stdout.decode() for name in names}

    @staticmethod
    def options(text):
        """Such as "-o, --options LIST", but for --help."""
        found = re.findall(r"(?m)^  (?:(-\w, )|    )(--[a-z-]+(?: [A-Z]+)?)", text)
        return [short + long for short, long in found if long != "--help"]

    @staticmethod
    def synopsis(text):
        return text.splitlines()[0].removeprefix("Usage: bwtfs ").replace(" [OPTION...]", "")


class Manual(Documented):
    def test_every_help_has_an_example_and_fits_a_terminal(self):
        for name, text in self.helps().items():
            self.assertRegex(text, rf"(?s)Example:\n.*bwtfs {name} ")
            self.assertLessEqual(max(map(len, text.splitlines())), 80, name)
            self.assertEqual(self.bwtfs("help", *name.split()).stdout.decode(), text)

    def test_the_man_page_has_exactly_the_commands_and_options(self):
        page = sections("bwtfs.1.scd")
        helps = self.helps()
        commands = [heading for heading in page if heading[0].islower()]
        self.assertEqual(commands, [self.synopsis(text) for text in helps.values()])
        for heading, text in zip(commands, helps.values()):
            lines = re.findall(r"(?m)^\*-.*(?=\n\t)", page[heading])
            self.assertEqual([re.sub("[*_]", "", line) for line in lines], self.options(text))
        settings = re.findall(r"(?m)^\*([a-z_]+=?)\*.*\n\t", page["SETTINGS"] + page["MOUNT OPTIONS"])
        self.assertEqual(settings, re.findall(r"(?m)^  ([a-z_]+=?)\S*  ", helps["mount"]))

    def test_the_man_page_compiles(self):
        self.require_program("scdoc")
        done = self.run_program("scdoc", input=(TOP / "docs/bwtfs.1.scd").read_bytes())
        self.assertIn(b".SH COMMANDS", done.stdout)

    def test_the_table_of_commands_is_complete(self):
        rows = re.findall(r"(?m)^\| `(.*?)`", sections("commands.md")["Commands"])
        expected = [self.synopsis(text) for text in self.helps().values()]
        self.assertEqual([row.replace("\\", "") for row in rows], expected)


class Json(Case):
    def assert_documented(self, heading, *documents):
        cells = re.findall(r"(?m)^\| (`.*?) \|", sections("json.md")[heading])
        described = set(re.findall("`(.*?)`", " ".join(cells)))
        self.assertEqual(set().union(*map(fields, documents)), described)

    def test_the_fields_of_the_offline_commands_are_those_documented(self):
        self.require_root()
        noise = sample_noise(CHUNK // 4)
        source = write_tree(self.dir / "src", {"text": sample_text(CHUNK), "edited": noise})
        (source / "link").symlink_to("text")
        os.mknod(source / "device", stat.S_IFCHR, os.makedev(1, 3))
        self.make_store({}, "--snapshot=one")
        write_tree(source, {"edited": b"x" + noise})
        self.make_store({}, "--mirror")
        chunk = str(self.json("inspect", "store", "text")["chunks"][0]["id"])
        commands = {
            "ls": ["ls", "store"],
            "du": ["du", "store"],
            "inspect STORE": ["inspect", "store"],
            "inspect STORE PATH": ["inspect", "store", "edited"],
            "inspect STORE --chunk ID": ["inspect", "store", "--chunk", chunk],
            "analyze": ["analyze", "src"],
            "set": ["set", "--store", "store", "text"],
            "scrub": ["scrub", "store"],
            "snapshot create": ["snapshot", "create", "store"],
            "snapshot list": ["snapshot", "list", "store"],
            "snapshot diff": ["snapshot", "diff", "store", "one"],
            "snapshot restore": ["snapshot", "restore", "store", "one"],
            "snapshot prune": ["snapshot", "prune", "store", "--keep-last=1"],
        }
        for heading, args in commands.items():
            with self.subTest(heading):
                self.assert_documented(heading, self.json(*args))

    def test_the_fields_of_info_are_those_documented(self):
        with self.mounted():
            self.assert_documented("info", self.json("info", "mnt"))

    def test_the_fields_of_fsck_are_those_documented(self):
        noise = sample_noise(CHUNK)
        self.make_store({"noise": noise}, "-o", "parity=0")
        self.damage(noise[100:132])
        runs = [self.bwtfs("fsck", "--json", "store", *more, status=None) for more in ([], ["--repair"])]
        self.assert_documented("fsck", *(json.loads(run.stdout) for run in runs))


class Completion(Documented):
    def complete(self, line):
        (self.dir.parent / "bwtfs").unlink(missing_ok=True)
        (self.dir.parent / "bwtfs").symlink_to(harness.BWTFS)
        script = TOP / "packaging/bwtfs.bash"
        done = self.run_program("bash", "-uc", COMPLETE, "bash", script, f"../bwtfs {line}")
        self.assertEqual(done.stderr, b"")
        return done.stdout.decode().splitlines()

    def test_offers_every_command_and_option(self):
        helps = self.helps()
        self.assertEqual(self.complete(""), [*self.listed(), "help", "--help", "--version"])
        self.assertEqual(self.complete("snapshot "), [*self.listed("snapshot"), "--help"])
        self.assertEqual(self.complete("help com"), ["compact", "compress"])
        for name, text in helps.items():
            longs = [re.search("--[a-z-]+", option)[0] for option in self.options(text)]
            self.assertEqual(self.complete(f"{name} --"), [*longs, "--help"])

    def test_offers_the_values_that_the_program_takes(self):
        for line in ("ls s --sort", "du s --sort", "compact s --level"):
            choices = re.search("one of (.*)", self.complaint(*line.split(), "?", status=2))[1]
            self.assertEqual(self.complete(f"{line} "), choices.split(", "))
        self.assertEqual(self.complete("compress --level=m"), ["max"])
        self.assertEqual(self.complete("mount -o ro,chu"), ["ro,chunk_size="])
        self.assertEqual(self.complete("mount -o threads=2,lev"), ["2,level="])
        self.assertEqual(self.complete("import --options=level=f"), ["fast"])
        self.assertEqual(self.complete("set mnt/file pa"), ["patches="])
        self.assertEqual(self.complete("set mnt/file patches=o"), ["on", "off"])

    def test_offers_the_names_of_snapshots(self):
        self.make_store({}, "--snapshot=monday")
        for line in ("snapshot delete store a ", "snapshot diff store ", "snapshot diff store a m",
                     "snapshot restore store ", "ls store --snapshot "):
            self.assertEqual(self.complete(line), ["monday"], line)
        self.assertEqual(self.complete("snapshot create store "), [])

    def test_offers_paths_on_disk_and_in_a_store_as_plain_text(self):
        self.make_store({"dir/a b": b"", "dir/$(touch ran)": b"", "file": b""})
        self.assertCountEqual(self.complete("import store s"), ["src", "store"])
        self.assertEqual(self.complete("analyze src src/f"), ["src/file"])
        self.assertEqual(self.complete("du -d 1 store "), ["dir/", "file"])
        self.assertEqual(self.complete("extract store out file dir/"), ["dir/$(touch ran)", "dir/a b"])
        self.assertEqual(self.complete("cat store /dir/a\\ "), ["/dir/a b"])
        self.assertFalse((self.dir / "ran").exists())


harness.main()
