"""import."""

import os

import harness
from harness import sample_noise, sample_text, snapshot, write_tree
from offline import CHUNK, MIB, Case, acl, shuffled, write_sparse


class Import(Case):
    def extracted(self):
        self.bwtfs("extract", "store", "out")
        return self.dir / "out"

    def test_extract_gives_back_every_kind_of_entry_and_attribute(self):
        source = self.varied_tree()
        source.chmod(0o751)
        self.assertEqual(self.bwtfs("import", "store", "src").stderr, b"")
        out = self.extracted()
        self.assertEqual(snapshot(out), snapshot(source))
        self.assertTrue((out / "a/text").samefile(out / "locked/twin"))
        self.assertEqual(out.stat().st_mode, source.stat().st_mode)

    def test_a_mount_shows_what_was_imported(self):
        source = self.varied_tree()
        self.bwtfs("import", "store", "src")
        with self.mounted() as mnt:
            self.assertEqual(snapshot(mnt), snapshot(source))

    def test_the_source_keeps_even_its_access_times(self):
        source = write_tree(self.dir / "src", {"dir/file": b"data"})
        paths = [source, source / "dir", source / "dir/file"]
        for path in paths:
            os.utime(path, (1, 2))
        before = [(path.stat().st_atime_ns, path.stat().st_ctime_ns) for path in paths]
        self.bwtfs("import", "store", "src")
        self.assertEqual([(p.stat().st_atime_ns, p.stat().st_ctime_ns) for p in paths], before)

    def test_a_terabyte_of_holes_costs_nothing_either_way(self):
        (self.dir / "src").mkdir()
        write_sparse(self.dir / "src/huge", 1 << 40, {0: b"start", 1 << 39: b"middle"})
        self.bwtfs("import", "store", "src")
        self.bwtfs("import", "store", "src")
        with open(self.extracted() / "huge", "rb") as copy:
            self.assertEqual(os.pread(copy.fileno(), 7, 1 << 39), b"middle\0")
            self.assertEqual(os.fstat(copy.fileno()).st_size, 1 << 40)
            self.assertLess(os.fstat(copy.fileno()).st_blocks * 512, MIB)

    def test_a_tree_deeper_than_path_max_goes_in_and_out(self):
        name, depth = "d" * 200, 30
        descend = f"for i in $(seq {depth}); do mkdir -p {name}; cd -P {name}; done"
        self.run_program("bash", "-ec", f"mkdir src; cd src; {descend}; echo deep >f; ln -s f l")
        self.bwtfs("import", "store", "src")
        done = self.run_program("bash", "-ec", f"{descend}; cat l", cwd=self.extracted())
        self.assertEqual(done.stdout, b"deep\n")

    def test_takes_the_settings_of_mount(self):
        self.make_store({"f": sample_text(CHUNK)}, "-o", "level=fast,threads=1")
        info = self.json("info", "store")
        self.assertEqual((info["level"], info["chunk_size"]), ("fast", CHUNK))
        self.bwtfs("import", "other", "src", "--level", "max", "--chunk-size=128k", "--threads=1")
        self.assertEqual(self.json("inspect", "other")["recipes"][0]["level"], "max")
        self.assertEqual(self.json("info", "other")["chunk_size"], 2 * CHUNK)

    def test_adding_merges_directories_and_inherits_nothing(self):
        first = write_tree(self.dir / "first", {"dir/old": b"old"})
        self.set_xattr(first / "dir", "system.posix_acl_default", acl(9))
        self.bwtfs("import", "store", "first")
        source = self.make_store({"dir/new": b"new", "dir/sub/x": b"x"})
        found = snapshot(self.extracted())
        self.assertEqual(found.pop("dir/old")["content"], b"old")
        self.assertEqual(found, snapshot(source))

    def test_importing_again_changes_nothing(self):
        self.varied_tree()
        self.bwtfs("import", "store", "src")
        before = self.json("ls", "-R", "store")
        self.bwtfs("import", "store", "src")
        self.assertEqual(self.json("ls", "-R", "store"), before)

    def test_a_file_that_differs_is_replaced_only_when_asked(self):
        source = self.make_store({"file": b"one", "becomes-dir": b"", "full/x": b""})
        st = (source / "file").stat()
        (source / "becomes-dir").unlink()
        write_tree(source, {"file": b"two", "becomes-dir/x": b"x", "new": b"new"})
        os.utime(source / "file", ns=(st.st_atime_ns, st.st_mtime_ns))
        errors = self.complaint("import", "store", "src")
        self.assertRegex(errors, "src/file: .*--overwrite")
        self.assertIn("src/becomes-dir: ", errors)
        self.assertEqual(self.bwtfs("cat", "store", "file", "new").stdout, b"onenew")
        self.bwtfs("import", "store", "src", "--overwrite")
        self.assertEqual(snapshot(self.extracted()), snapshot(source))

        write_tree(self.dir / "flat", {"full": b"a file"})
        self.assertIn("not empty", self.complaint("import", "store", "flat", "--overwrite"))
        self.assertEqual(self.lines("ls", "store"), ["becomes-dir", "file", "full", "new"])

    def test_data_where_the_source_has_a_hole_is_a_difference(self):
        source = self.make_store({"file": bytes(2 * MIB) + b"x" + bytes(MIB - 1)})
        write_sparse(source / "file", 3 * MIB, {})
        self.assertIn("--overwrite", self.complaint("import", "store", "src"))

    def test_a_bad_request_creates_nothing(self):
        write_tree(self.dir / "src", {"file": b"x"})
        (self.dir / "alias").symlink_to("src")
        requests = [
            (["store", "gone"], 1, "gone: No such file"),
            (["store", "src/file"], 1, "Not a directory"),
            (["alias/store", "src"], 1, "must lie outside"),
            (["store", "src", "-o", "segments=src/segments"], 1, "must lie outside"),
            (["store", "src", "-o", "chunksize=1M"], 2, "did you mean 'chunk_size'"),
            (["store", "src", "-o", "chunk_size=1"], 2, "64 KiB"),
            (["store", "src", "--level", "best"], 2, "fast, default, max"),
        ]
        before = snapshot(self.dir)
        for args, status, cause in requests:
            self.assertIn(cause, self.complaint("import", *args, status=status))
        self.assertEqual(snapshot(self.dir), before)

    def test_what_cannot_be_read_is_named_and_the_rest_is_copied(self):
        source = write_tree(self.dir / "src", {"a": b"a", "secret": b"s", "shut/x": b"", "z": b"z"})
        (source / "secret").chmod(0)
        (source / "shut").chmod(0)
        errors = self.as_nobody("import", "store", "src", status=1).stderr
        self.assertIn(b"src/secret: Permission denied", errors)
        self.assertEqual(errors.count(b"src/shut: "), 1)
        self.assertEqual(self.lines("ls", "store"), ["a", "shut", "z"])

    def test_a_full_disk_stops_it_and_leaves_only_whole_files(self):
        self.small_disk("disk", "16m")
        files = {f"{i:02}": sample_noise(2 * MIB, i) for i in range(12)}
        write_tree(self.dir / "src", files)
        self.assertRegex(self.complaint("import", "disk/store", "src"), r"src/\d+: .* is full")
        self.bwtfs("extract", "disk/store", "out")
        kept = {path.name: path.read_bytes() for path in (self.dir / "out").iterdir()}
        self.assertTrue(kept and kept.items() < files.items())

    def test_shows_progress_and_resumes_after_ctrl_c(self):
        text = sample_text(MIB)
        source = write_tree(self.dir / "src", {f"{i}": shuffled(text, i) for i in range(8)})
        command = ["import", "store", "src", "-o", "level=fast,backlog_size=1M"]
        self.assertIn("interrupted", self.interrupt_at_progress(*command))
        self.assertTrue(self.json("info", "store")["clean"])
        self.bwtfs(*command)
        self.assertEqual(snapshot(self.extracted()), snapshot(source))

    def test_ctrl_c_is_answered_while_the_packer_works(self):
        text = sample_text(MIB)
        write_tree(self.dir / "src", {f"{i}": shuffled(text, i) for i in range(16)})
        command = ["import", "store", "src", "--level=max", "--threads=1"]
        self.assertIn("Ctrl-C again", self.interrupt_at_progress(*command, after=rb" [1-9]\d*%"))
        self.assertEqual(self.json("info", "store")["backlog_bytes"], 0)


harness.main()
