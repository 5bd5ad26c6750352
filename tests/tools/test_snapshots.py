"""The snapshot commands, on a store and on a live mount. Retention has test_retention.c too."""

import errno
import mmap
import os
import shutil
import time

import harness
from harness import sample_noise, sample_text, snapshot, write_tree
from offline import CHUNK, KIB, MIB, ODD_NAMES, Case


class SnapshotCase(Case):
    target = "store"

    def back_up(self, name, files):
        """Makes the tree hold `files` too, and takes a snapshot."""
        source = write_tree(self.dir / "src", files)
        self.bwtfs("import", "--mirror", self.target, "src", "--snapshot", name)
        return source

    def snapshots(self):
        return {row["name"]: row for row in self.json("snapshot", "list", self.target)["snapshots"]}

    def changes(self, *names):
        rows = self.json("snapshot", "diff", self.target, *names)["changes"]
        return [(row["change"], row["path"]) for row in rows]

    def extracted(self, *options):
        shutil.rmtree(self.dir / "out", ignore_errors=True)
        self.bwtfs("extract", self.target, "out", *options)
        return snapshot(self.dir / "out")


class Anywhere(SnapshotCase):
    def test_every_reading_command_sees_the_tree_as_it_was(self):
        source = self.varied_tree()
        self.back_up("then", {})
        then = snapshot(source)
        self.run_program("chmod", "-R", "u+w", "src")
        shutil.rmtree(source)
        self.back_up("now", {"empty": b"no longer"})
        self.assertEqual(self.extracted("--snapshot", "then"), then)
        self.assertEqual(self.extracted(), snapshot(source))
        old = [self.target, "--snapshot=then"]
        self.assertEqual(self.lines("ls", *old, "a"), ["b", "text"])
        self.assertEqual(self.bwtfs("cat", *old, "a/b/c/.hidden", "empty").stdout, b"deep")
        self.assertEqual(self.json("du", "-s", *old, "a")["entries"][0]["size"], 200 * KIB + 4)
        self.assertEqual(self.json("inspect", *old, "noise")["size"], 70 * KIB)
        self.assertIn("--snapshot", self.complaint("extract", self.target, "o", ".bwtfs/snapshots/then"))

    def test_the_list_gives_time_size_and_what_deleting_frees(self):
        began = int(time.time()) - 1
        self.back_up("one", {"shared": sample_noise(CHUNK, 1), "own": sample_noise(2 * CHUNK, 2)})
        self.back_up("two", {"own": b"small"})
        one, two = self.snapshots().values()
        self.assertEqual((one["name"], one["files"], one["content_bytes"]), ("one", 2, 3 * CHUNK))
        self.assertTrue(began <= one["time"] <= two["time"] <= time.time())
        self.assertAlmostEqual(one["own_bytes"], 2 * CHUNK, delta=4 * KIB)
        self.assertLess(two["own_bytes"], 4 * KIB)
        self.assertRegex(self.lines("snapshot", "list", self.target)[1], r":\d\d +2 +192 KiB .*  one$")

    def test_without_a_name_it_takes_the_time_and_never_clashes(self):
        self.back_up("one", {})
        names = [self.json("snapshot", "create", self.target)["name"] for _ in range(3)]
        self.assertEqual(list(self.snapshots()), ["one", *names])
        self.assertRegex(names[0], r"^\d{4}-\d\d-\d\d")

    def test_a_bad_or_unknown_name_changes_nothing(self):
        self.back_up("taken", {"file": b"old"})
        write_tree(self.dir / "src", {"file": b"changed"})
        bad = {"a/b": "slash", "": "empty", "n" * 256: "too long", "..": "cannot be", "taken": "already"}
        for name, cause in bad.items():
            self.assertIn(cause, self.complaint("snapshot", "create", self.target, name))
            mirror = ["import", "--mirror", self.target, "src", "--snapshot", name]
            self.assertIn(cause, self.complaint(*mirror))
        for args in (
            ["snapshot", "delete", self.target, "taken", "unknown"],
            ["snapshot", "diff", self.target, "unknown"],
            ["snapshot", "diff", self.target, "taken", "unknown"],
            ["ls", self.target, "--snapshot", "unknown"],
            ["extract", self.target, "out", "--snapshot", "unknown"],
        ):
            self.assertRegex(self.complaint(*args), "no snapshot.*unknown")
        self.assertEqual(list(self.snapshots()), ["taken"])
        self.assertEqual(self.bwtfs("cat", self.target, "file").stdout, b"old")

    def test_any_file_name_will_do_and_stays_harmless(self):
        self.back_up("plain", {"file": b"x"})
        for name in ODD_NAMES:
            self.assertNotIn(b"\x1b", self.bwtfs("snapshot", "create", self.target, "--", name).stdout)
            self.assertEqual(self.bwtfs("cat", self.target, "file", "--snapshot", name).stdout, b"x")
        for view in (["list"], ["list", "--json"], ["prune", "-n", "--keep-last=1"]):
            text = self.bwtfs("snapshot", *view, self.target).stdout.decode()
            self.assertNotRegex(text, "[\x00-\x09\x0b-\x1f\x7f-\x9f\u202e]")
        self.bwtfs("snapshot", "delete", self.target, "--", *ODD_NAMES, ODD_NAMES[0])
        self.assertEqual(list(self.snapshots()), ["plain"])

    def test_diff_shows_what_a_mirror_did(self):
        source = self.back_up("one", dict.fromkeys(["d/same", "d/edit", "d/mode", "d/gone/x"], b"1"))
        self.back_up("unchanged", {})
        shutil.rmtree(source / "d/gone")
        (source / "d/mode").chmod(0o400)
        self.back_up("two", {"d/edit": b"22", "d/new": b"3"})
        self.assertEqual(self.changes("one", "unchanged"), [])
        self.assertEqual(self.changes("two"), [])
        self.assertEqual(self.changes("one"), self.changes("one", "two"))
        lines = [" ".join(line.split()) for line in self.lines("snapshot", "diff", self.target, "one")]
        self.assertEqual(lines, [
            "changed /d/edit", "removed /d/gone/", "removed /d/gone/x",
            "changed /d/mode (attributes only)", "added /d/new",
        ])

    def test_prune_says_why_each_is_kept_and_refuses_to_keep_nothing(self):
        for name in "abcd":
            self.back_up(name, {})
        prune = ["snapshot", "prune", self.target]
        for rules in ([], ["--keep-last=0", "--keep-daily=0"], ["--dry-run"]):
            self.assertIn("refusing", self.complaint(*prune, *rules, status=2))
        rules = ["--keep-last=2", "--keep-yearly=unlimited"]
        rows = self.json(*prune, *rules, "--dry-run")["snapshots"]
        reasons = [["oldest yearly"], [], ["last"], ["last", "yearly"]]
        self.assertEqual([row["reasons"] for row in rows], reasons)
        self.assertEqual(list(self.snapshots()), list("abcd"))
        self.assertRegex("\n".join(self.lines(*prune, *rules)), r"(?s)delete .* b\n.* d  \(last, yearly\)")
        self.assertEqual(list(self.snapshots()), list("acd"))

    def test_deleting_gives_the_space_back(self):
        self.back_up("big", {"file": sample_noise(4 * MIB)})
        self.back_up("small", {"file": b"x"})
        self.assertGreater(self.json("info", self.target)["disk_bytes"], 4 * MIB)
        self.bwtfs("snapshot", "delete", self.target, "big")
        self.wait_until(lambda: self.json("info", self.target)["disk_bytes"] < MIB, "space is free")


class OnAMount(Anywhere):
    target = "mnt"

    def setUp(self):
        super().setUp()
        self.mnt = self.enterContext(self.mounted())

    def test_diff_follows_renames_up_to_this_instant(self):
        write_tree(self.mnt, {"dir/inside": b"1", "file": b"2"})
        self.bwtfs("snapshot", "create", "mnt", "one")
        (self.mnt / "dir").rename(self.mnt / "folder")
        (self.mnt / "file").rename(self.mnt / "moved")
        (self.mnt / "moved").write_bytes(b"edited")
        lines = [line for line in self.lines("snapshot", "diff", "store", "one") if "renamed" in line]
        self.assertEqual(lines, ["renamed  /dir/ -> /folder/", "renamed  /file -> /moved (and changed)"])

    def test_a_snapshot_has_what_was_written_through_mmap(self):
        write_tree(self.mnt, {"file": b"before"})
        with open(self.mnt / "file", "r+b") as file, mmap.mmap(file.fileno(), 0) as pages:
            pages[:] = b"mapped"
            self.bwtfs("snapshot", "create", "mnt", "one")
            pages[:] = b"later!"
        self.assertEqual((self.mnt / ".bwtfs/snapshots/one/file").read_bytes(), b"mapped")

    def test_more_snapshots_than_one_message_holds(self):
        names = [f"{i:03}" for i in range(100)]
        for name in names:
            self.bwtfs("snapshot", "create", "mnt", name)
        self.assertEqual(list(self.snapshots()), names)
        self.complaint("snapshot", "delete", "mnt", *names, "unknown")
        self.assertEqual(self.lines("snapshot", "list", "--names", "mnt"), names)
        self.bwtfs("snapshot", "prune", "mnt", "--keep-last=1")
        self.assertEqual(os.listdir(self.mnt / ".bwtfs/snapshots"), ["099"])

    def test_a_file_that_is_open_in_a_deleted_snapshot_never_gives_other_bytes(self):
        old = sample_noise(2 * MIB, 1)
        self.back_up("old", {"file": old})
        with open(self.mnt / ".bwtfs/snapshots/old/file", "rb", buffering=0) as file:
            self.assertEqual(file.read(10), old[:10])
            self.bwtfs("snapshot", "delete", "mnt", "old")
            self.back_up("old", {"file": sample_noise(2 * MIB, 2)})
            self.bwtfs("compact", "mnt")
            try:
                self.assertEqual(os.pread(file.fileno(), KIB, MIB), old[MIB:][:KIB])
            except OSError as error:
                self.assertEqual(error.errno, errno.ESTALE)

    def test_a_mount_of_a_snapshot_stands_for_that_snapshot(self):
        self.back_up("one", {"file": b"old"})
        self.back_up("two", {"file": b"newer"})
        with self.mounted(point="past", options="snapshot=one"):
            self.assertEqual(self.bwtfs("cat", "past", "file").stdout, b"old")
            self.assertIn("read-only", self.complaint("snapshot", "create", "past"))
            self.bwtfs("snapshot", "create", "store", "three")


class Rules(SnapshotCase):
    def test_restore_keeps_what_it_replaces(self):
        source = self.back_up("one", {"file": b"old", "dir/kept": b"x"})
        old = snapshot(source)
        shutil.rmtree(source / "dir")
        self.make_store({"file": b"newer"}, "--mirror")
        self.assertRegex(self.complaint("snapshot", "restore", "store", "two"), "no snapshot.*two")
        self.assertEqual(list(self.snapshots()), ["one"])
        said = self.lines("snapshot", "restore", "store", "one")
        _, kept = self.snapshots()
        self.assertIn(f"kept as the snapshot {kept}", said[1])
        self.assertEqual(self.extracted(), old)
        self.bwtfs("snapshot", "restore", "store", kept)
        self.assertEqual(self.extracted(), snapshot(source))
        self.bwtfs("fsck", "store")

    def test_they_keep_the_settings_of_the_store(self):
        self.make_store({}, "-o", "level=fast,parity=7,patches=off")
        for args in (["create", "store", "a"], ["restore", "store", "a"], ["delete", "store", "a"]):
            self.bwtfs("snapshot", *args)
        info = self.json("info", "store")
        self.assertEqual((info["level"], info["parity"], info["patches"]), ("fast", 7, False))

    def test_a_snapshot_of_an_unchanged_tree_takes_under_4_kib(self):
        def size():
            return int(self.run_program("du", "-sB1", "store").stdout.split()[0])

        self.back_up("first", {f"{i // 50}/{i}": sample_text(200, i) for i in range(1000)})
        before = size()
        for i in range(10):
            self.back_up(str(i), {})
        self.assertLess(size() - before, 10 * 4 * KIB)

    def test_an_import_takes_one_despite_an_unreadable_file_but_not_on_a_full_disk(self):
        source = write_tree(self.dir / "src", {"secret": b"s", "plain": b"p"})
        (source / "secret").chmod(0o600)
        self.as_nobody("import", "--mirror", "--snapshot=most", "store", "src", status=1)
        self.assertEqual(self.lines("ls", "store", "--snapshot=most"), ["plain"])
        self.small_disk("disk", "8m")
        write_tree(source, {"big": sample_noise(10 * MIB)})
        self.assertIn("no snapshot", self.complaint("import", "--snapshot=half", "disk/store", "src"))
        self.assertEqual(self.lines("snapshot", "list", "disk/store"), [])

    def test_other_users_of_a_mount_may_not_manage_it(self):
        self.require_root()
        self.back_up("one", {})
        with self.mounted(options="allow_other"):
            for args in (["create", "mnt"], ["list", "mnt"], ["delete", "mnt", "one"]):
                self.assertIn(b"only root", self.as_nobody("snapshot", *args, status=1).stderr)
            self.assertIn(b"only root", self.as_nobody("sync", "mnt", status=1).stderr)
            self.assertIn(b"only root", self.as_nobody("scrub", "mnt", status=8).stderr)
        self.assertEqual(list(self.snapshots()), ["one"])

    def test_a_read_only_mount_lists_but_does_not_change_them(self):
        self.back_up("one", {})
        with self.mounted(options="ro"):
            for args in (["create", "mnt"], ["delete", "store", "one"]):
                self.assertIn("read-only", self.complaint("snapshot", *args))
            self.assertIn("read-only", self.complaint("import", "mnt", "src"))
            self.assertEqual(list(self.snapshots()), ["one"])


harness.main()
