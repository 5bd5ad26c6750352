"""What fsck says and does about each kind of damage to a store of format 1, which it leaves so."""

import os
import shutil

import harness
import old_stores
from format1_reader import PAGE_SIZE, Store, read_marker
from old_stores import DISOWN_CATALOG, contents, craft, flip, write_marker

DAMAGED, FAILED = 4, 8
SEALED, OPEN = "segments/00000000003c.seg", "segments/00000000003f.seg"
STAGE = "staging/000000000045.stage"
OTHER_UUID = "5a" * 16


def named(name):
    return f" WHERE name = CAST('{name}' AS BLOB)"


def ino(name):
    return f"(SELECT ino FROM names{named(name)})"


RAW, BIG = ino("raw"), ino("two chunks")

# A statement, what fsck must say of it, and where the bytes of /data/raw must be afterwards.
BREACHES = [
    ("DELETE FROM names" + named("raw"), "has no name -> /lost+found/#17", "lost+found/#17"),
    ("DELETE FROM names" + named("data"), "-> /lost+found/#16", "lost+found/#16/raw"),
    (f"UPDATE names SET dir = ino{named('data')}", "inside itself", "lost+found/#16/raw"),
    (f"UPDATE names SET dir = {BIG}{named('raw')}", "not in a directory", "lost+found/#17"),
    (f"UPDATE names SET name = x'612f62'{named('raw')}", "makes no sense", "lost+found/#17"),
    (f"INSERT INTO names VALUES (1, 900, x'61', {ino('acls')}, 4)", "its directory has another"),
    (f"UPDATE names SET type = 4{named('raw')}", "/data/raw: its name gives the wrong type"),
    (f"DELETE FROM inodes WHERE ino = {RAW}", "/data/raw: its size, mode", "data/raw.damaged"),
    (f"DELETE FROM inodes WHERE ino = {ino('fifo')}", "/types/fifo: the name is dropped"),
    ("DELETE FROM inodes WHERE ino = 1", "/: its size, mode, owner and times are lost"),
    (f"UPDATE inodes SET links = 0 WHERE ino = {RAW}", "its link count is 0, not 1"),
    (f"UPDATE inodes SET parent = 1 WHERE ino = {ino('acls')}", "/attributes/acls: its .."),
    (f"UPDATE inodes SET size = 3 WHERE ino = {RAW}", "data beyond its end", "data/raw.damaged"),
    (f"UPDATE inodes SET stored = 1 WHERE ino = {BIG}", "/data/two chunks: its size on disk"),
    (f"DELETE FROM xattrs WHERE ino = {ino('symlink')}", "/types/symlink: the symlink's target"),
    ("INSERT INTO xattrs VALUES (900, x'61', x'62')", "the lost inode 900"),
    (f"UPDATE extents SET off = 5 WHERE off > 0 AND ino = {BIG}", "two extents overlap"),
    (f"UPDATE extents SET start = 9 WHERE off = 0 AND ino = {BIG}", "bytes 0 to 65535 are lost"),
    (f"UPDATE extents SET source = 900 WHERE off = 0 AND ino = {BIG}", "bytes 0 to 65535 are"),
    (f"UPDATE extents SET length = -1 WHERE off = 0 AND ino = {BIG}", "bytes 0 to 65535 are"),
    (f"UPDATE extents SET ino = {ino('fifo')} WHERE ino = {ino('holes')}", "no regular file"),
    (f"UPDATE names SET name = 'fifo'{named('fifo')}", "a key of the wrong type"),
    ("DELETE FROM chunks", "chunk 1 is not in the index"),
    ("UPDATE chunks SET position = 1", "is found whole"),
    ("UPDATE chunks SET live = 1", "bytes in use, and the index says 1"),
    ("DELETE FROM segments", "the segments' bytes in use"),
    ("UPDATE state SET value = 2" + named("next_ino"), "the next inode number"),
    ("UPDATE state SET value = 1" + named("next_chunk"), "still to come"),
    ("DELETE FROM state", "bad state"),
    ("CREATE VIEW extra AS SELECT 1", "does not have the tables of a store"),
]


class Repair(old_stores.Case):
    def repair(self, path, words, *options):
        report = self.fsck(path, "--repair", *options, status=1)
        self.assertIn(words, report["text"])
        self.assert_clean(path)
        self.assertEqual(read_marker(path / "bwtfs.store")["format"], "1")
        return report

    def repair_without_loss(self, path, words):
        report = self.repair(path, words)
        self.assertEqual(self.changed_paths(path), set())
        return report

    def read(self, name):
        store = Store(self.killed)
        return store.read(store.look_up(name.encode()))


class Data(Repair):
    def test_a_check_writes_nothing_and_neither_does_a_needless_repair(self):
        before = contents(self.dir)
        self.assertFalse(self.fsck(self.killed, "--repair")["closed"])
        self.assertTrue(self.fsck(self.rebuilt, "--repair")["closed"])
        self.assert_unchanged(before)
        flip(self.killed / SEALED, 100)
        (self.killed / "index.db").unlink()
        before = contents(self.dir)
        self.assertEqual(self.fsck(self.killed, status=DAMAGED)["status"], "damaged")
        self.assert_unchanged(before)

    def test_a_damaged_chunk_costs_its_ranges_and_no_more(self):
        whole, chunk = self.read("data/two chunks"), Store(self.killed).chunks[16]
        flip(self.killed / SEALED, chunk.position + 100)
        record = (self.killed / SEALED).read_bytes()[chunk.position :][: chunk.stored]
        report = self.repair(self.killed, "bytes 0 to 65535 are lost -> /data/two chunks.damaged\n")
        self.assertIn("/data/clone: bytes 0 to 535 are lost", report["text"])
        self.assertEqual((report["damaged_files"], report["lost_bytes"]), (2, 65536 + 536))
        self.assertEqual(self.read("data/two chunks.damaged"), bytes(65536) + whole[65536:])
        hit = {f"/data/{n}{end}" for n in ("two chunks", "clone") for end in ("", ".damaged")}
        self.assertEqual(self.changed_paths(self.killed), hit)
        kept = self.killed / "evidence/1" / f"{os.path.basename(SEALED)}@{chunk.position}"
        self.assertEqual(kept.read_bytes(), record)

    def test_a_segment_that_is_missing_or_cut_short_costs_its_chunks(self):
        (self.killed / OPEN).unlink()
        self.repair(self.killed, "/data/in the open segment: bytes 0 to 2999 are lost")
        os.truncate(self.killed / SEALED, Store(self.killed).chunks[17].position + 9)
        self.repair(self.killed, "/data/twin: bytes 0 to 1999 are lost")
        self.assertNotIn("/data/raw", self.changed_paths(self.killed))

    def test_damaged_staged_data_costs_one_block(self):
        whole = self.read("staged/blocks")
        flip(self.killed / STAGE, 1000)
        self.repair(self.killed, "/staged/blocks: bytes 0 to 16374 are lost")
        self.assertEqual(self.read("staged/blocks.damaged"), bytes(16375) + whole[16375:])

    def test_a_missing_staging_file_costs_what_was_in_it(self):
        (self.killed / STAGE).unlink()
        self.repair(self.killed, "/data/patched: bytes 2000 to 2013 are lost")

    def test_swapped_segments_are_put_right(self):
        first, second = (self.killed / name for name in (SEALED, OPEN))
        both = first.read_bytes(), second.read_bytes()
        first.write_bytes(both[1])
        second.write_bytes(both[0])
        self.repair_without_loss(self.killed, "is found whole in")


class Index(Repair):
    def test_a_missing_index_is_refused_and_restored_as_often_as_it_takes(self):
        for path in (self.killed, self.rebuilt):
            for _ in range(2):
                (path / "index.db").unlink()
                self.assert_refused("the index is missing", "ls", path)
                self.assertTrue(self.repair_without_loss(path, "the catalog takes")["restored_to"])
                self.assertTrue(Store(path).catalog_is_exact())

    def test_a_damaged_page_is_made_good(self):
        craft(self.killed)
        index = (self.killed / "index.db").read_bytes()
        for page in range(0, len(index), PAGE_SIZE):
            if b"other twin" in index[page : page + PAGE_SIZE]:
                flip(self.killed / "index.db", page + 50)
        self.assert_refused("fails its checksum", "ls", "-R", self.killed)
        self.repair_without_loss(self.killed, "checksum")

    def test_a_lost_log_is_noticed(self):
        (self.killed / "index.db-wal").unlink()
        self.assert_refused("the store has reached", "ls", self.killed)
        self.repair_without_loss(self.killed, "its log is damaged or lost")

    def test_a_damaged_log_is_noticed(self):
        flip(self.killed / "index.db-wal", 5000)
        self.assert_refused("the store has reached", "compact", self.killed, status=1)
        self.repair_without_loss(self.killed, "its log is damaged or lost")

    def test_an_old_index_is_noticed_without_the_witness_too(self):
        (self.killed / "index.db-wal").unlink()
        (self.killed / "commit").unlink()
        self.assert_refused("the store has reached", "ls", self.killed)
        self.repair_without_loss(self.killed, "it is an old copy")

    def test_files_that_are_newer_than_a_closed_index_are_noticed(self):
        shutil.copy(self.far / "000000000002.seg", self.rebuilt / "segments/000000200000.seg")
        self.assert_refused("newer than its index", "ls", self.rebuilt)
        self.repair_without_loss(self.rebuilt, "newer than its index")

    def test_a_damaged_or_missing_catalog_is_written_again(self):
        for spoil in (lambda path: flip(path, 100), os.unlink):
            spoil(min(self.killed.glob("segments/*.cat")))
            self.repair_without_loss(self.killed, ".cat is missing or damaged")
            self.assertTrue(Store(self.killed).catalog_is_exact())

    def test_without_index_and_catalog_the_chunks_go_to_lost_and_found(self):
        raw = self.read("data/raw")
        for path in (self.killed / "index.db", *self.killed.glob("segments/*.cat")):
            path.unlink()
        self.repair(self.killed, "-> /lost+found/chunk-14\n")
        self.assertEqual(self.read("lost+found/chunk-14"), raw)

    def test_a_repair_keeps_what_it_replaces(self):
        (self.killed / "index.db").write_bytes(b"ruined")
        kept = [*self.killed.glob("index.db*"), *self.killed.glob("segments/*.cat")]
        before = {path.name: path.read_bytes() for path in kept}
        self.repair_without_loss(self.killed, "the catalog takes")
        self.bwtfs("compact", self.killed)
        now = {path.name: path.read_bytes() for path in self.killed.glob("evidence/1/*")}
        self.assertTrue(before.items() <= now.items())
        self.assertIn(b"the catalog takes", now["report.txt"])

    def test_an_interrupted_repair_is_finished(self):
        craft(self.killed)
        (self.killed / "index.db").rename(self.killed / "index.repaired")
        self.repair_without_loss(self.killed, "a repair was interrupted")

    def test_each_broken_rule_is_named_and_mended(self):
        raw = self.read("data/raw")
        for statement, words, *kept_as in BREACHES:
            with self.subTest(statement):
                self.unpack()
                craft(self.killed, DISOWN_CATALOG, statement)
                self.repair(self.killed, words)
                self.assertEqual(self.read(kept_as[0] if kept_as else "data/raw"), raw)

    def test_an_index_that_differs_from_its_catalog_is_reported(self):
        craft(self.rebuilt, "UPDATE inodes SET uid = 77")
        self.repair(self.rebuilt, "the catalog does not agree with the index")


class Markers(Repair):
    def test_the_marker_is_restored_from_its_copy(self):
        for spoil, words in (
            (os.unlink, "missing"),
            (lambda path: flip(path, 30), "damaged"),
            (lambda path: write_marker(path, format=1, uuid=OTHER_UUID), "another store's"),
            (lambda path: write_marker(path, format=2, uuid=OTHER_UUID), "another store's"),
        ):
            spoil(self.killed / "bwtfs.store")
            self.repair_without_loss(self.killed, f"the marker bwtfs.store is {words}")

    def test_the_marker_of_another_store_is_never_believed(self):
        write_marker(self.killed / "bwtfs.store", format=1, uuid=OTHER_UUID)
        (self.killed / "segments/bwtfs.segments").unlink()
        self.assert_refused("this store's?", "fsck", "--repair", self.killed, status=DAMAGED | FAILED)

    def test_the_marker_of_the_segments_directory_is_restored(self):
        (self.far / "bwtfs.segments").unlink()
        (self.rebuilt / "bwtfs.store").unlink()
        self.repair_without_loss(self.rebuilt, "of the segments directory is missing")
        self.assertEqual(read_marker(self.far / "bwtfs.segments")["format"], "1")

    def test_segments_that_are_out_of_reach_are_not_given_up(self):
        self.far.rename(self.dir / "away")
        self.far.mkdir()
        self.assert_refused("is it mounted?", "fsck", "--repair", self.rebuilt, status=FAILED)

    def test_a_store_is_rebuilt_from_its_segments_and_fences_the_original_off(self):
        new = self.dir / "new"
        self.assertEqual(self.fsck(new, "--segments", self.far, status=DAMAGED)["files"], 2)
        self.assertFalse(new.exists())
        self.repair(new, "there is no store here, only its segments", "--segments", self.far)
        self.assertEqual(self.changed_paths(new, "rebuilt"), set())
        self.assertIn(b"taken them over", self.bwtfs("compact", self.rebuilt, status=1).stderr)
        self.assertEqual(self.changed_paths(self.rebuilt), set())

    def test_the_segments_inside_a_store_serve_no_other_but_a_copy_of_them_does(self):
        for store, owner in (("new", self.killed), (self.rebuilt, self.rebuilt)):
            command = ["fsck", "--repair", "--segments", owner / "segments", store]
            self.assert_refused("elsewhere", *command, status=FAILED)
        self.assertFalse((self.dir / "new").exists())
        shutil.copytree(self.killed / "segments", self.dir / "copy")
        self.fsck("new", "--repair", "--segments", "copy", status=1)
        self.assert_clean("new")

    def test_files_of_format_2_are_neither_evidence_nor_leftovers(self):
        strangers = [self.killed / f"segments/1000001abcdef.{kind}" for kind in ("seg", "cat")]
        for path in strangers:
            shutil.copy(self.killed / OPEN, path)
        self.assert_clean(self.killed)
        (self.killed / "index.db").unlink()
        self.repair_without_loss(self.killed, "the catalog takes")
        self.assertCountEqual(self.killed.rglob("1000001abcdef.*"), strangers)


if __name__ == "__main__":
    harness.main()
