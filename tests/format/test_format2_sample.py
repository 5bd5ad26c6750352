"""The sample of format 2 has all that its pages describe. test_samples.py puts it to work."""

import json
import shutil

import chunk_reader
import harness
import manifest
import store_reader
import store_rules
import test_samples
from store_reader import IN_LOG, TABLES, Store

STAGES_OF_RELEASE_2 = set(range(1, 21))


class Format2Sample(test_samples.Samples):
    def setUp(self):
        super().setUp()
        self.manifests = {path.name: expected for path, expected in self.unpack("2").items()}
        paths = (self.dir / "2" / name for name in self.manifests)
        self.stores = {path.name: Store(path, self.far(path)) for path in paths}
        self.store = self.stores["killed"]
        self.tree = self.store.tree
        self.alone = self.dir / "2/far"

    def rows(self, table):
        """Those in the pages of any of the stores."""
        return [row for store in self.stores.values() for row in store.packed[table].values()]

    def pages(self):
        return [store.page(page) for store in self.stores.values() for page in store.places]

    def test_the_reader_of_the_pages_agrees_with_the_manifests(self):
        for name, store in (*self.stores.items(), ("rebuilt", Store(self.alone))):
            self.assertFalse(manifest.differences(manifest.of_store(store), self.manifests[name]))
            store_rules.check(store)

    def test_its_segments_directory_is_mounted_alone_and_gives_a_new_store(self):
        self.require_root()
        shutil.rmtree(self.stores["rebuilt"].path)
        self.bwtfs("fsck", self.alone)
        with self.mounted(self.alone, options="ro") as root:
            self.assert_matches(root, self.manifests["rebuilt"])
        self.bwtfs("fsck", "--repair", "--segments", self.alone, "new", status=1)
        with self.mounted("new") as root:
            self.assert_matches(root, self.manifests["rebuilt"])

    def test_its_parity_heals_the_first_block_of_every_file_that_has_any(self):
        self.require_root()
        files = [(row.id, "seg") for row in self.store.packed["segments"].values() if row.parity]
        for number, suffix in files + [(file[0], "cat") for file in self.store.manifest.files]:
            for path in self.store.copies(number, suffix):
                with path.open("r+b") as file:
                    file.write(bytes(4096))
        with self.mounted_sample(self.store.path, "ro") as root:
            self.assert_matches(root, self.manifests["killed"])
        self.assertEqual(self.fsck(self.store.path, "--repair", status=1)["lost_bytes"], 0)
        self.assert_clean(self.store.path)

    def test_a_mount_shows_its_flags_and_settings(self):
        with self.mounted_sample(self.store.path, "ro") as root:
            for flag in "iadAm":
                shown = self.run_program("lsattr", root / "flags" / flag).stdout.split()[0]
                self.assertEqual(shown.replace(b"-", b""), flag.encode())
            shown = self.bwtfs("set", "--json", root / "own/level=max patches=off").stdout
            settings = json.loads(shown)
            self.assertEqual((settings["level"], settings["patches"]), ("max", False))

    def test_it_has_every_level_and_stage_of_its_time(self):
        records = map(self.store.chunk_record, self.store.packed["chunks"].values())
        headers = [chunk_reader.header(record.body) for record in records if record.kind == "R"]
        steps = {step for header in headers for step in header.steps}
        self.assertEqual({stage for stage, _ in steps}, STAGES_OF_RELEASE_2)
        self.assertLessEqual({(1, 0), (1, 1), (19, 0), (19, 1)}, steps, "sort's and pairs' variants")
        coders = {(header.level, header.steps[-1][0]) for header in headers if header.steps}
        self.assertLessEqual({(1, 2), (2, 3), (3, 4)}, coders, "each level with its own coder")
        self.assertLessEqual({0, 8}, {len(header.steps) for header in headers})
        self.assertEqual((self.store.manifest.level, len(self.store.manifest.recipe)), (0, 8))

    def test_it_has_every_table_and_every_kind_of_page(self):
        self.assertEqual({page.table.name for page in self.pages()}, {t.name for t in TABLES})
        self.assertEqual({page.level for page in self.pages()}, {0, 1})
        self.assertEqual({guess for page in self.pages() for guess in page.guesses}, set(range(5)))
        kinds = {self.store.record("cat", *place).kind for place in self.store.places.values()}
        self.assertEqual(kinds, {"P", "D"})
        self.assertTrue(any(self.store.manifest.history))

    def test_it_has_every_kind_of_piece(self):
        pieces = self.store.packed["pieces"].values()
        self.assertGreater(max(store_rules.depth(self.store, piece.id) for piece in pieces), 1)
        self.assertTrue(any(piece.base2 for piece in pieces), "several bases")
        self.assertTrue(any(piece.uses > 1 for piece in pieces), "a duplicate")
        self.assertTrue(any(piece.used_rest for piece in pieces), "a piece that is used in part")
        self.assertGreater(self.store.manifest.base_bytes, 0, "a base that no file has")

    def test_it_has_every_kind_of_chunk_and_segment(self):
        chunks, segments = self.rows("chunks"), self.rows("segments")
        self.assertEqual({chunk.raw_reason for chunk in chunks}, {0, 1, 2})
        self.assertTrue(any(chunk.live < chunk.content for chunk in chunks))
        self.assertTrue(any(segment.punched and segment.live < segment.size for segment in segments))
        percents = {store.manifest.parity for store in self.stores.values()}
        self.assertEqual(percents, {0, 1, 20})

    def test_an_adopted_log_is_read_under_its_old_name_too(self):
        store = self.stores["full"]
        (number,) = {chunk.segment for chunk in self.rows("chunks") if chunk.raw_reason == 2}
        store.copies(number, "seg")[0].rename(store.path / f"log/{number:012x}.log")
        tree = Store(store.path).tree
        expected = tree.read(tree.look_up(b"adopted"))
        self.assertTrue(self.bwtfs("cat", store.path, "adopted").stdout == expected)

    def test_its_log_has_every_kind_of_change(self):
        self.assertGreater(len(self.store.logs), 1)
        changes = [c for log in self.store.logs.values() for entry in log for c in entry.changes]
        tables = {table.name for table in TABLES[: store_reader.LOGGED_TABLES]}
        self.assertEqual({table.name for table, _, _ in changes}, tables)
        self.assertEqual({action for _, action, _ in changes}, {0, 1, 2})
        sources = {row.source for table, _, row in changes if table.name == "extents"}
        self.assertTrue(0 in sources and 0 < min(sources - {0}) < IN_LOG < max(sources))

    def test_it_has_snapshots_in_the_pages_and_in_the_log(self):
        ids = {number for number, _ in self.store.snapshots.values()}
        self.assertGreater(len(ids & set(self.store.kept)), 1)
        self.assertTrue(ids - set(self.store.kept), "one that is taken in the log")
        self.assertTrue(set(self.store.kept) - ids, "one that is deleted in the log")

    def test_it_has_every_kind_of_inode_flag_and_setting(self):
        inodes = self.tree.rows["inodes"].values()
        self.assertEqual({inode.mode >> 12 for inode in inodes}, {1, 2, 4, 6, 8, 10, 12})
        self.assertEqual(sum({inode.flags for inode in inodes}), store_rules.FLAGS)
        self.assertEqual({inode.settings & 3 for inode in inodes}, {0, 1, 2, 3})
        self.assertEqual({inode.settings >> 2 & 3 for inode in inodes}, {0, 1, 2})
        self.assertLess({0, 2**16, 2**24}, {inode.settings >> 8 for inode in inodes})
        facts = self.manifests["killed"]
        self.assertEqual(facts["/types/linked"], facts["/types/directory/linked below"])
        self.assertEqual(facts["/attributes/before 1970"]["mtime"], -(2**33) * 10**9 + 1)
        self.assertIn("system.posix_acl_default", facts["/attributes/acls"]["xattrs"])
        self.assertGreater(facts["/data/huge"]["size"], 2**62)

    def test_it_has_a_segments_directory_with_a_claim(self):
        self.assertEqual(list(self.stores["rebuilt"].marker), ["format", "uuid", "segments", "claim"])
        kinds = {path.suffix for path in self.alone.iterdir()}
        self.assertEqual(kinds, {".segments", ".claim", ".head", ".seg", ".cat"})


if __name__ == "__main__":
    harness.main()
