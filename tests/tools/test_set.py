"""set."""

import os

import harness
from harness import sample_text, write_tree
from offline import CHUNK, MIB, NOBODY, Case


class Set(Case):
    def in_force(self, *args):
        found = self.json("set", *args)
        return {name: (found[name], origin) for name, origin in found["from"].items()}

    def layout(self, path):
        """The levels of a file's chunks, and the size of the largest."""
        chunks = self.json("inspect", "store", path)["chunks"]
        return {c["level"] for c in chunks}, max(c["content_bytes"] for c in chunks)

    def test_shows_what_is_in_force_and_where_it_comes_from(self):
        with self.mounted(options="level=max") as mnt:
            write_tree(mnt, {"file": b""})
            plain = {"level": ("max", "mount"), "chunk_size": (MIB, "mount"), "patches": (True, "mount")}
            self.assertEqual(self.in_force("mnt/file"), plain)
            self.bwtfs("set", "mnt/file", "level=fast,patches=off")
            self.bwtfs("set", "mnt/file", "chunk_size=64k", "level=unset")
            own = {**plain, "chunk_size": (CHUNK, "own"), "patches": (False, "own")}
            self.assertEqual(self.in_force("mnt/file"), own)
            text = "\n".join(self.lines("set", "mnt/file"))
            self.assertRegex(text, "level=max +from the mount\nchunk_size=64 KiB +its own")
        self.assertEqual(self.in_force("--store", "store", "file"), own)

    def test_new_files_inherit_and_compact_brings_old_data_along(self):
        with self.mounted() as mnt:
            write_tree(mnt, {"dir/sub/old": sample_text(MIB // 2, 1), "other": sample_text(MIB // 2, 2)})
            (mnt / "dir/link").symlink_to("../other")
            self.bwtfs("sync", "mnt")
            self.bwtfs("set", "mnt/dir", "level=fast", "chunk_size=64K")
            write_tree(mnt, {"dir/newer/new": sample_text(MIB // 2, 3)})
            self.bwtfs("sync", "mnt")
            self.assertEqual(self.layout("dir/newer/new"), ({"fast"}, CHUNK))
            self.assertEqual(self.layout("dir/sub/old")[0], {"default"})
            self.bwtfs("compact", "mnt")
            self.assertEqual(self.layout("dir/sub/old"), ({"fast"}, CHUNK))
            self.assertEqual(self.layout("other")[0], {"default"})
            self.assertEqual((mnt / "dir/sub/old").read_bytes(), sample_text(MIB // 2, 1))

    def test_a_directory_passes_them_on_except_to_what_has_others(self):
        def levels():
            return [self.in_force(f"mnt/{name}")["level"][0] for name in ("a", "own/b")]

        with self.mounted() as mnt:
            write_tree(mnt, {"a": b"", "own/b": b""})
            self.bwtfs("set", "mnt/own", "level=max")
            self.bwtfs("set", "mnt", "level=fast", "patches=off")
            self.assertEqual(levels(), ["fast", "max"])
            self.assertEqual(self.in_force("mnt/own/b")["patches"], (False, "own"))
            self.bwtfs("set", "mnt", "level=unset")
            self.assertEqual(levels(), ["default", "max"])
            self.bwtfs("set", "mnt", "level=fast", "--override")
            self.assertEqual(levels(), ["fast", "fast"])

    def test_works_on_a_store_that_is_not_mounted(self):
        self.make_store({"dir/file": b"x"})
        self.bwtfs("set", "--store", "store", "/dir", "level=max")
        self.make_store({"dir/new": sample_text(CHUNK)})
        self.assertEqual(self.layout("dir/new")[0], {"max"})

    def test_only_the_owner_and_root_may_change_them(self):
        self.require_root()
        with self.mounted(options="allow_other") as mnt:
            write_tree(mnt, {"mine": b"", "theirs": b""})
            (mnt / "theirs").chmod(0o666)
            os.chown(mnt / "mine", NOBODY, NOBODY)
            self.as_nobody("set", "mnt/mine", "level=max")
            self.as_nobody("set", "mnt/theirs")
            self.assertIn(b"owner", self.as_nobody("set", "mnt/theirs", "level=max", status=1).stderr)
            self.assertEqual(self.in_force("mnt/mine")["level"], ("max", "own"))
            self.assertEqual(self.in_force("mnt/theirs")["level"], ("default", "mount"))

    def test_a_bad_request_changes_nothing(self):
        with self.mounted() as mnt:
            write_tree(mnt, {"file": b""})
            os.mkfifo(mnt / "fifo")
            self.bwtfs("snapshot", "create", "mnt", "one")
            requests = [
                (["mnt/file", "level=max", "chunk_size=1"], 2, "64 KiB"),
                (["mnt/file", "parity=5"], 2, "not one of level, chunk_size, patches"),
                (["mnt/file", "level"], 2, "needs a value"),
                (["mnt/file", "--override"], 2, "needs a setting"),
                (["mnt/fifo", "level=max"], 1, "only files and directories"),
                (["mnt/gone", "level=max"], 1, "No such file"),
                (["mnt/.bwtfs/snapshots/one/file", "level=max"], 1, "(?i)read-only"),
                ([".", "level=max"], 1, "not in a bwtfs mount"),
                (["--store", "store", "file", "level=max"], 1, "mounted at"),
            ]
            for args, status, cause in requests:
                self.assertRegex(self.complaint("set", *args, status=status), cause)
        with self.mounted(options="ro"):
            self.assertIn("read-only", self.complaint("set", "mnt/file", "level=max"))
            self.assertEqual(self.in_force("mnt/file")["level"], ("default", "mount"))


harness.main()
