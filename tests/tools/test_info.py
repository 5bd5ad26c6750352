"""info and sync, and the commands that read a store while it is mounted."""

import harness
from harness import sample_noise, sample_text, snapshot, write_tree
from offline import CHUNK, MIB, Case


class Info(Case):
    def test_a_store_shows_its_sizes_as_du_does(self):
        self.make_store({"a/text": sample_text(4 * CHUNK), "b": b"b"})
        info = self.json("info", "store/")
        self.assertEqual((info["files"], info["content_bytes"]), (2, 4 * CHUNK + 1))
        self.assertEqual((info["backlog_bytes"], info["clean"], info["mount"]), (0, True, None))
        self.assertEqual(info["store"], str(self.dir / "store"))
        du = int(self.run_program("du", "-sB1", "store").stdout.split()[0])
        self.assertAlmostEqual(info["disk_bytes"], du, delta=16384)
        text = "\n".join(self.lines("info", "store"))
        self.assertIn("level=default, chunks of 64 KiB", text)
        self.assertRegex(text, rf"Ratio: +{info['ratio']:.2f}")

    def test_reading_commands_change_nothing_in_the_store(self):
        self.make_store({"file": sample_text(CHUNK)})
        before = snapshot(self.dir / "store")
        for command, *rest in (["info"], ["ls"], ["du"], ["inspect"], ["cat", "file"], ["extract", "o"]):
            self.bwtfs(command, "store", *rest)
        self.assertEqual(snapshot(self.dir / "store"), before)

    def test_a_live_mount_answers_by_any_of_its_names(self):
        self.make_store({"dir/text": sample_text(4 * CHUNK)})
        with self.mounted() as mnt:
            (mnt / "dir/text").read_bytes()
            (mnt / "new").write_bytes(b"new")
            for path in ("mnt", "mnt/", "store", "mnt/dir", "mnt/new"):
                info = self.json("info", path)
                self.assertEqual((info["mount"]["path"], info["files"]), (str(mnt), 2))
            self.assertEqual(info["mount"]["chunks_decoded"], 4)
            text = "\n".join(self.lines("info", "mnt"))
            self.assertRegex(text, r"(?s)Dead space:.*Backlog:.*Cache:.* hits?, ")

    def test_only_what_needs_the_store_to_itself_says_where_it_is_mounted(self):
        self.make_store({"file": b"x"}, "--snapshot=one")
        with self.mounted() as mnt:
            self.assertIn(f"mounted at {mnt}", self.complaint("fsck", "store", status=8))
            for path in ("store", "mnt"):
                self.assertIn(f"mounted at {mnt}", self.complaint("snapshot", "restore", path, "one"))

    def test_shows_the_settings_and_what_duplicates_and_patches_save(self):
        noise = sample_noise(4 * CHUNK)
        self.make_store({"first": noise, "copy": noise})
        self.make_store({"edited": noise[:99] + b"x" + noise[99:]}, "-o", "parity=10%")
        info = self.json("info", "store")
        self.assertEqual((info["patches"], info["parity"]), (True, 10))
        self.assertGreaterEqual(info["saved_by_duplicates"], len(noise))
        self.assertGreater(info["saved_by_patches"], 0)
        saved = info["saved_by_duplicates"] + info["saved_by_patches"]
        self.assertAlmostEqual(saved, 2 * len(noise), delta=1000)
        self.assertGreater(info["parity_bytes"], 0)
        self.assertIn("patches=on, parity=10%", "\n".join(self.lines("info", "store")))
        with self.mounted(options="verify=off,patches=off"):
            self.assertIn(b"patches=off, parity=1%, verify=off", self.bwtfs("info", "mnt").stdout)

    def test_says_when_snapshots_hold_the_space_of_a_full_disk(self):
        self.small_disk("disk", "16m")
        with self.mounted(store="disk/store") as mnt:
            self.assertFalse(self.json("info", "mnt")["disk_full"])
            write_tree(mnt, {"old": sample_noise(4 * MIB)})
            self.bwtfs("snapshot", "create", "mnt", "holder")
            (mnt / "old").unlink()
            with self.assertRaisesRegex(OSError, "No space"):
                for i in range(32):
                    write_tree(mnt, {f"{i}": sample_noise(MIB, i + 1)})
            self.assertIn(b"held by 1 snapshot", self.bwtfs("info", "mnt").stdout)
        self.assertIn(b"held by 1 snapshot", self.bwtfs("info", "disk/store").stdout)
        self.run_program("dd", "if=/dev/zero", "of=disk/filler", status=1)
        self.assertTrue(self.json("info", "disk/store")["disk_full"])
        self.bwtfs("snapshot", "delete", "disk/store", "holder")
        self.assertFalse(self.json("info", "disk/store")["disk_full"])

    def test_a_read_only_mount_shares_its_store(self):
        self.make_store({"file": b"x"})
        with self.mounted(options="ro"):
            self.assertEqual(self.bwtfs("cat", "store", "file").stdout, b"x")
            self.assertTrue(self.json("info", "store")["mount"]["read_only"])


class BesideAMount(Case):
    def test_the_reading_commands_see_what_was_just_written(self):
        self.make_store({"packed": b"old"})
        with self.mounted() as mnt:
            write_tree(mnt, {"dir/fresh": b"new"})
            for path in ("store", "mnt"):
                self.assertEqual(self.lines("ls", "-R", path), ["/dir", "/dir/fresh", "/packed"])
                self.assertEqual(self.bwtfs("cat", path, "packed", "dir/fresh").stdout, b"oldnew")
                self.assertEqual(self.json("du", "-s", path)["entries"][0]["size"], 6)
                self.assertEqual(self.json("inspect", path, "dir/fresh")["size"], 3)
                self.bwtfs("extract", path, f"out-{path}")
                self.assertEqual(snapshot(self.dir / f"out-{path}"), snapshot(mnt))
            self.assertIn("inside the store", self.complaint("extract", "mnt", "store/out"))

    def test_a_reader_keeps_its_state_while_the_mount_deletes_and_compacts(self):
        files = {"first": sample_noise(MIB, 1), "second": sample_noise(MIB, 2)}
        self.make_store(files)
        with self.mounted() as mnt:
            reader = self.start("cat", "mnt", *files, bufsize=0)
            start = reader.stdout.read(1)
            (mnt / "first").unlink()
            (mnt / "second").write_bytes(b"replaced")
            self.bwtfs("compact", "mnt")
            rest, errors = reader.communicate(timeout=harness.TIMEOUT)
            self.assertEqual(errors, b"")
            self.assertTrue(start + rest == b"".join(files.values()))

    def test_they_give_no_access_that_the_user_did_not_have(self):
        self.require_root()
        with self.mounted(options="allow_other") as mnt:
            write_tree(mnt, {"secret": b"hidden words"})
            (mnt / "secret").chmod(0o600)
            for path in ("store", "mnt"):
                for command, *rest in (["ls"], ["cat", "secret"], ["extract", "out"]):
                    done = self.as_nobody(command, path, *rest, status=1)
                    self.assertIn(b"Permission denied", done.stderr)
                    self.assertEqual(done.stdout, b"")


class Sync(Case):
    def test_afterwards_the_segments_directory_alone_has_everything(self):
        (self.dir / "far").mkdir()
        with self.mounted(options="segments=far,grace=5m") as mnt:
            write_tree(mnt, {"dir/file": sample_text(CHUNK)})
            self.bwtfs("snapshot", "create", "mnt", "one")
            write_tree(mnt, {"later": b"later"})
            self.bwtfs("sync", "mnt")
            info = self.json("info", "mnt")
            self.assertEqual(info["backlog_bytes"], 0)
            self.assertGreater(info["mount"]["remote_writes"], 0)
            self.run_program("cp", "-a", "far", "copy")
            self.bwtfs("extract", "copy", "out")
            self.assertEqual(snapshot(self.dir / "out"), snapshot(mnt))
        self.assertEqual(self.lines("snapshot", "list", "--names", "copy"), ["one"])
        self.assertEqual(self.lines("ls", "copy", "--snapshot=one"), ["dir"])
        self.assertEqual(self.json("du", "-s", "copy")["entries"][0]["files"], 2)
        self.assertEqual(self.json("scrub", "copy")["status"], "clean")
        self.bwtfs("sync", "store")


harness.main()
