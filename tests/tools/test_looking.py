"""ls, cat, du and inspect."""

import os
import re

import harness
from harness import sample_noise, sample_text, write_tree
from offline import CHUNK, KIB, MIB, ODD_NAMES, Case, write_sparse


class Ls(Case):
    def test_lists_by_name_and_recursively_by_path(self):
        self.make_store({"b": b"1", "a/z": b"22", ".dot": b"", "a/y/x": b"333"})
        self.assertEqual(self.lines("ls", "store"), [".dot", "a", "b"])
        self.assertEqual(self.lines("ls", "store", "a"), ["y", "z"])
        self.assertEqual(self.lines("ls", "-R", "store", "a"), ["/a/y", "/a/y/x", "/a/z"])
        self.assertEqual(self.lines("ls", "store", "b", "a/y"), ["/b", "/a/y/x"])
        self.assertEqual(self.lines("ls", "-d", "store", "a"), ["/a"])

    def test_sorts_by_size_and_time(self):
        source = write_tree(self.dir / "src", {"a": b"22", "b": b"333", "c": b"1"})
        for name, time in {"a": 2, "b": 1, "c": 3}.items():
            os.utime(source / name, ns=(time, time))
        self.bwtfs("import", "store", "src")
        self.assertEqual(self.lines("ls", "store", "--sort", "size"), ["b", "a", "c"])
        self.assertEqual(self.lines("ls", "store", "--sort=time"), ["c", "a", "b"])

    def test_long_form_and_json_agree_with_the_source(self):
        source = self.varied_tree()
        self.bwtfs("import", "store", "src")
        self.env["TZ"] = "UTC"
        listing = "\n".join(self.lines("ls", "-l", "store"))
        self.assertRegex(listing, r"(?m)^-rwsr-sr-x +1 +\d+ +\d+ +71680 +\d+ .* noise$")
        self.assertRegex(listing, r"(?m)^l.* 1970-01-01 00:00 dangling -> /no/such/place$")
        self.assertIn(" 70 KiB ", self.lines("ls", "-lah", "store", "noise")[0])
        entries = self.json("ls", "-R", "store")["entries"]
        self.assertEqual(len(entries), len(list(source.rglob("*"))))
        for entry in entries:
            path = bytes.fromhex(entry.get("path_hex", entry["path"].encode().hex()))
            st = os.lstat(bytes(source) + path)
            self.assertEqual(
                (entry["mode"], entry["uid"], entry["mtime"] * 10**9 + entry["mtime_nsec"]),
                (st.st_mode & 0o7777, st.st_uid, st.st_mtime_ns),
                path,
            )

    def test_names_are_harmless_in_every_view_and_can_be_recovered(self):
        self.make_store({os.fsdecode(name): b"content" for name in ODD_NAMES})
        views = [["ls"], ["ls", "-lR"], ["du", "-a"], ["inspect", "--chunk", "1"]]
        for view in views + [view + ["--json"] for view in views]:
            text = self.bwtfs(*view, "store").stdout.decode()
            self.assertNotRegex(text, "[\x00-\x09\x0b-\x1f\x7f-\x9f\u202e]", view)
        names = [
            self.run_program("printf", "%b", line).stdout for line in self.lines("ls", "store")
        ]
        self.assertCountEqual(names, ODD_NAMES)
        self.assertNotIn("\x1b", self.complaint("ls", "store", "no\x1b[2Jsuch"))

    def test_a_missing_path_is_named_and_the_others_are_listed(self):
        self.make_store({"a": b""})
        done = self.bwtfs("ls", "store", "gone", "a", status=1)
        self.assertEqual(done.stdout, b"/a\n")
        self.assertIn(b"/gone: No such file", done.stderr)


class Cat(Case):
    def test_gives_any_range(self):
        text = sample_text(600 * KIB)
        self.make_store({"text": text, "more": b"more"})
        self.assertEqual(self.bwtfs("cat", "store", "text", "more").stdout, text + b"more")
        for offset, length in [(0, 0), (CHUNK - 1, 2), (5, 300 * KIB), (len(text) - 1, 9), (MIB, 1)]:
            done = self.bwtfs("cat", "store", "text", f"--offset={offset}", f"--length={length}")
            self.assertEqual(done.stdout, text[offset : offset + length])

    def test_follows_symlinks_only_inside_the_store(self):
        source = write_tree(self.dir / "src", {"a/b/file": b"here", "a/other": b"there"})
        links = {"dir": "a/b", "a/up": "../dir/../other", "out": "../x", "abs": "/a", "loop": "loop"}
        for name, target in links.items():
            (source / name).symlink_to(target)
        self.bwtfs("import", "store", "src")
        self.assertEqual(self.bwtfs("cat", "store", "dir/file", "a/up").stdout, b"herethere")
        causes = {
            "out": "out of the store",
            "abs/other": "out of the store",
            "loop": "Too many levels",
            "a": "Is a directory",
            "a/other/x": "Not a directory",
        }
        for path, cause in causes.items():
            self.assertRegex(self.complaint("cat", "store", path), f"{path}: .*{cause}")

    def test_stops_before_damage_and_goes_on_to_the_next_file(self):
        noise = sample_noise(MIB)
        self.make_store({"noise": noise, "sound": sample_text(2 * CHUNK)}, "-o", "parity=0")
        self.damage(noise[600 * KIB :][:32])
        done = self.bwtfs("cat", "store", "noise", "sound", status=1)
        at = int(re.search(rb"noise: cannot read from byte (\d+)", done.stderr)[1])
        self.assertEqual(at, 600 * KIB // CHUNK * CHUNK)
        self.assertEqual(done.stdout, noise[:at] + sample_text(2 * CHUNK))


class Du(Case):
    FILES = {
        "text/big": sample_text(8 * CHUNK),
        "text/sub/small": b"small",
        "noise/big": sample_noise(4 * CHUNK),
    }

    def rows(self, *args):
        return {row["path"]: row for row in self.json("du", "store", *args)["entries"]}

    def test_directories_add_up_to_the_chunks(self):
        self.make_store(self.FILES)
        rows = self.rows()
        self.assertEqual(list(rows), ["/noise", "/text/sub", "/text", "/"])
        self.assertEqual((rows["/text"]["size"], rows["/text"]["files"]), (8 * CHUNK + 5, 2))
        self.assertAlmostEqual(rows["/noise"]["ratio"], 1, delta=0.01)
        self.assertGreater(rows["/text"]["ratio"], 2)
        self.assertEqual(rows["/"]["stored_bytes"], self.json("inspect", "store")["stored_bytes"])

    def test_a_long_walk_shows_progress(self):
        self.make_store({f"{i // 100}/{i}": b"%d" % i for i in range(3000)})
        roots = ["/"] * 300
        self.assertIn("measuring: ", self.interrupt_at_progress("du", "store", *roots))
        self.assertIn("listing: ", self.interrupt_at_progress("ls", "-lR", "store", *roots))

    def test_sorts_and_limits(self):
        self.make_store(self.FILES)
        self.assertEqual(list(self.rows("-d1", "--sort=size")), ["/", "/text", "/noise"])
        self.assertEqual(list(self.rows("-d1", "--sort=stored")), ["/", "/noise", "/text"])
        self.assertEqual(list(self.rows("-d1", "--sort=ratio", "-r")), ["/noise", "/", "/text"])
        self.assertEqual(list(self.rows("-s", "text", "noise/big")), ["/text", "/noise/big"])
        self.assertEqual(list(self.rows("-a", "text/sub")), ["/text/sub/small", "/text/sub"])
        self.assertRegex(self.lines("du", "-s", "store", "noise")[1], r"256 KiB .* 1\.00 +1  /noise$")
        self.assertIn(" 262144 ", self.lines("du", "-sb", "store", "noise")[1])

    def test_hard_links_count_once_and_duplicates_split_their_cost(self):
        noise = sample_noise(2 * CHUNK)
        source = write_tree(self.dir / "src", {"a/file": noise, "b/copy": noise})
        os.link(source / "a/file", source / "a/link")
        self.make_store({})
        rows = self.rows()
        self.assertEqual((rows["/"]["size"], rows["/"]["files"]), (4 * CHUNK, 2))
        self.assertAlmostEqual(rows["/a"]["stored_bytes"], CHUNK, delta=KIB)
        self.assertEqual(rows["/a"]["stored_bytes"], rows["/b"]["stored_bytes"])


class Inspect(Case):
    def test_a_store_shows_segments_recipes_and_ratios(self):
        self.make_store({"text": sample_text(3 * CHUNK), "noise": sample_noise(2 * CHUNK)})
        survey = self.json("inspect", "store")
        self.assertEqual((survey["chunks"], survey["content_bytes"]), (5, 5 * CHUNK))
        self.assertEqual([row["chunks"] for row in survey["recipes"]], [3, 2])
        self.assertEqual(survey["recipes"][1]["recipe"], "raw")
        self.assertEqual(survey["histogram"][0]["chunks"], 2)
        self.assertEqual(sum(row["chunks"] for row in survey["histogram"]), 5)
        self.assertGreaterEqual(sum(s["size"] for s in survey["segments"]), survey["stored_bytes"])
        self.assertRegex("\n".join(self.lines("inspect", "store")), r"0 to 1\.1 +2 .*#")

    def test_a_file_shows_extents_holes_and_chunks(self):
        (self.dir / "src").mkdir()
        write_sparse(self.dir / "src/file", 3 * MIB, {MIB: sample_text(2 * CHUNK)})
        self.make_store({})
        layout = self.json("inspect", "store", "file")
        extents = layout["extents"]
        self.assertEqual([(e["offset"], e["length"]) for e in extents], [(MIB, CHUNK), (MIB + CHUNK, CHUNK)])
        self.assertEqual([c["id"] for c in layout["chunks"]], [e["chunk"] for e in extents])
        self.assertEqual(layout["stored_bytes"], sum(c["stored_bytes"] for c in layout["chunks"]))
        self.assertEqual(sum("hole" in line for line in self.lines("inspect", "store", "file")), 2)

    def test_a_chunk_shows_each_stage_and_every_file_in_it(self):
        files = {f"d/{i:03}": sample_text(100, i) for i in range(300)}
        self.make_store(files, "-o", "recipe=mtf,bwt,mtf,huffman")
        chunk = self.json("inspect", "store", "d/000")["chunks"][0]["id"]
        found = self.json("inspect", "store", "--chunk", str(chunk))
        self.assertEqual([s["stage"] for s in found["stages"]], ["mtf", "bwt", "mtf", "huffman"])
        self.assertEqual(found["stages"][0]["size"], 30_000)
        self.assertLess(found["stages"][-1]["size"], found["stored_bytes"])
        self.assertCountEqual([user["path"][1:] for user in found["files"]], files)
        self.assertIn("no chunk 999", self.complaint("inspect", "store", "--chunk", "999"))

    def test_a_file_shows_its_patches_and_their_bases(self):
        noise = sample_noise(20 * KIB)
        self.make_store({"old": noise})
        self.make_store({"new": noise[:999] + b"an edit" + noise[999:]})
        old, new = (self.json("inspect", "store", name) for name in ("old", "new"))
        self.assertEqual((old["patches"], old["extents"][0]["patched"]), ([], False))
        (patch,), (extent,) = new["patches"], new["extents"]
        self.assertEqual((extent["patched"], extent["piece"]), (True, patch["piece"]))
        self.assertEqual((patch["length"], patch["depth"]), (20 * KIB + 7, 1))
        self.assertLess(patch["patch_bytes"], 100)
        base = old["extents"][0]
        self.assertEqual([(b["piece"], b["chunk"]) for b in patch["bases"]], [(base["piece"], base["chunk"])])
        self.assertIn(f"{base['piece']} in chunk {base['chunk']}", "".join(self.lines("inspect", "store", "new")))

    def test_says_why_a_chunk_is_raw(self):
        for content, reason in [(sample_noise(CHUNK), "random"), (b"tiny", "short"), (sample_text(CHUNK), None)]:
            self.run_program("rm", "-rf", "store")
            self.make_store({"file": content})
            (chunk,) = self.json("inspect", "store", "file")["chunks"]
            self.assertEqual(chunk["raw_reason"], reason)
            text = self.bwtfs("inspect", "store", "--chunk", str(chunk["id"])).stdout
            self.assertEqual(b"Why raw:" in text, reason is not None)

    def test_a_damaged_chunk_is_named_with_its_files(self):
        noise = sample_noise(CHUNK)
        self.make_store({"noise": noise}, "-o", "parity=0")
        self.damage(noise[100:132])
        self.assertEqual(self.json("inspect", "store", status=1)["damaged_chunks"], 1)
        chunk = self.json("inspect", "store", "noise", status=1)["chunks"][0]
        self.assertTrue(chunk["damaged"])
        found = self.json("inspect", "store", "--chunk", str(chunk["id"]), status=1)
        self.assertEqual(found["files"][0]["path"], "/noise")


harness.main()
