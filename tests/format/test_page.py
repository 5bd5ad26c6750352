"""The program writes what docs/format.md says: a reader that follows the page gets it all back."""

import re
import stat
from pathlib import Path

import harness
import make_sample
import manifest
import store_reader
from harness import sample_text
from store_reader import Store, checksum, read_marker, signed

FILES = {
    "book/long": sample_text(900, 1) * 100,
    "book/short": sample_text(3000, 2),
    "book/twin": sample_text(3000, 2),
    "empty": b"",
}


def share(chunk, length):
    return -(-length * chunk.stored // chunk.content)


class Imported(harness.Case):
    """These need neither FUSE nor root."""

    def setUp(self):
        super().setUp()
        harness.write_tree(self.dir / "source", FILES)
        self.bwtfs("import", "-o", "chunk_size=64K", "store", "source")
        self.store = Store(self.dir / "store")

    def test_extents_and_chunks_give_the_bytes_that_were_written(self):
        for path, data in FILES.items():
            self.assertEqual(self.store.read(self.store.look_up(path.encode())), data, path)
        first, second = self.store.extents(self.store.look_up(b"book/long"))
        self.assertEqual((first.off, first.length, second.off), (0, 65536, 65536))
        self.assertEqual(self.store.content(first.source), FILES["book/long"][:65536])

    def test_the_catalog_replays_to_the_index(self):
        self.assertTrue(self.store.catalog_is_exact())

    def test_the_page_lists_the_state(self):
        self.assertCountEqual(self.store.state, store_reader.listed("`state`"))

    def test_the_reader_notices_a_changed_byte_in_each_kind_of_file(self):
        for pattern in ("bwtfs.store", "commit", "index.db", "segments/*.seg", "segments/*.cat"):
            (path,) = self.store.path.glob(pattern)
            sound = path.read_bytes()
            for at in (0, len(sound) // 2, len(sound) - 1):
                path.write_bytes(sound[:at] + bytes([sound[at] ^ 1]) + sound[at + 1 :])
                with self.subTest(f"{pattern} at {at}"), self.assertRaises(store_reader.Damage):
                    store = Store(self.store.path)
                    store.witness()
                    store.catalog()
                    manifest.of_store(store)
            path.write_bytes(sound)

    def test_the_marker_on_the_page_is_sound(self):
        example = self.dir / "example"
        example.write_text(store_reader.PAGE.split("```\n")[1])
        self.assertEqual(list(read_marker(example)), ["format", "uuid", "segments", "claim"])

    def test_a_writer_makes_again_what_the_page_says_may_be_missing(self):
        spare = ("segments/bwtfs.segments", "commit", "reserve", "segments/*.cat", "staging")
        for pattern in spare:
            (path,) = self.store.path.glob(pattern)
            self.run_program("rm", "-d", path)
        self.bwtfs("compact", "store")
        for pattern in spare:
            self.assertTrue(list(self.store.path.glob(pattern)), pattern)
        self.bwtfs("fsck", "store")

    def test_an_index_behind_the_witness_is_refused(self):
        number = (self.store.state["commit"] + 1).to_bytes(8, "little")
        check = checksum(number, self.store.seed).to_bytes(8, "little")
        (self.store.path / "commit").write_bytes(number + check)
        self.assertIn(b"the store has reached", self.bwtfs("ls", "store", status=1).stderr)
        (self.store.path / "commit").write_bytes(number + bytes(8))
        self.bwtfs("ls", "store")

    def test_a_repair_raises_the_counters(self):
        (self.store.path / "index.db").unlink()
        self.bwtfs("fsck", "--repair", "store", status=1)
        state = Store(self.store.path).state
        for name in ("commit", "next_ino", "next_chunk", "next_file"):
            self.assertEqual((state[name] - self.store.state[name]) >> 20, 1, name)


class Mounted(harness.Case):
    def test_stores_with_some_of_everything(self):
        self.require_root()
        self.require_fuse()
        for name, expected in make_sample.Maker(self).make().items():
            store = Store(self.dir / name)
            for check in (self.check_files, self.check_tree, self.check_chunks, self.check_state):
                with self.subTest(f"{check.__name__} of {name}"):
                    check(store)
            self.assertFalse(manifest.differences(manifest.of_store(store), expected))

    def check_files(self, store):
        listed = "|".join(map(re.escape, store_reader.listed("Files")))
        listed = listed.replace("ID", "[0-9a-f]{12}").replace("N/", r"\d+/.+")
        for path in filter(Path.is_file, store.path.rglob("*")):
            self.assertRegex(str(path.relative_to(store.path)), f"^({listed})$")

        self.assertEqual(read_marker(store.path / "segments/bwtfs.segments"), store.marker)
        self.assertLessEqual(store.witness(), store.state["commit"])
        if "segments" in store.marker:
            plain = {name: store.marker[name] for name in ("format", "uuid")}
            self.assertEqual(read_marker(store.segments / "bwtfs.segments"), plain)
            claim = store.segments / f"{int(store.marker['claim']):012x}.claim"
            self.assertEqual(read_marker(claim), store.marker)

    def check_tree(self, store):
        for name in store.rows["names"]:
            self.assertEqual(name.type, store.inodes[name.ino].mode >> 12)
            self.assertLess(max(name.ino, name.slot), store.state["next_ino"])
        for inode in store.inodes.values():
            names = [name for name in store.rows["names"] if name.ino == inode.ino]
            extents = store.extents(inode.ino)
            if stat.S_ISDIR(inode.mode):
                below = [store.inodes[ino].mode for ino in store.entries(inode.ino).values()]
                self.assertEqual(inode.links, 2 + sum(map(stat.S_ISDIR, below)))
                self.assertEqual(inode.parent, names[0].dir if names else store_reader.ROOT)
            else:
                self.assertEqual(inode.links, len(names))
            if not stat.S_ISREG(inode.mode):
                self.assertEqual(inode.size, len(store.xattrs(inode.ino).get(b"", b"")))
            packed = sum(share(store.chunks[e.source], e.length) for e in extents if e.source > 0)
            self.assertEqual(inode.stored, packed + sum(e.length for e in extents if e.source < 0))
            for extent in extents:
                digest = checksum(store.extent_bytes(extent), 0) % 2**32 or 1
                self.assertIn(extent.digest, (0, signed(digest << 32) >> 32))

    def check_chunks(self, store):
        for chunk in store.chunks.values():
            users = [extent for extent in store.rows["extents"] if extent.source == chunk.id]
            used = len({at for user in users for at in range(user.start, user.start + user.length)})
            if not chunk.stale:
                self.assertEqual(chunk.live, used)
                self.assertGreaterEqual(chunk.shared, sum(user.length for user in users) > used)
            unused = -(-1000 * (chunk.content - chunk.live) // chunk.content)
            self.assertEqual(chunk.decay, min(1000, chunk.rough + unused))
        for segment in store.rows["segments"]:
            own = {chunk.id for chunk in store.chunks.values() if chunk.segment == segment.id}
            live = (record.size for record in store.records(segment) if record.id in own)
            self.assertEqual(segment.live, sum(live))

    def check_state(self, store):
        chunks, segments = store.rows["chunks"], store.rows["segments"]
        files = [inode for inode in store.inodes.values() if stat.S_ISREG(inode.mode)]
        catalog = store.catalog()
        sizes = [-(-store.file(file.id, "cat").stat().st_size // 4096) * 4096 for file in catalog]
        expected = {
            "inodes": len(store.inodes),
            "files": len(files),
            "directories": sum(stat.S_ISDIR(inode.mode) for inode in store.inodes.values()),
            "content_bytes": sum(inode.size for inode in files),
            "chunks": len(chunks),
            "chunk_bytes": sum(chunk.stored for chunk in chunks),
            "dead_bytes": sum(share(chunk, chunk.content - chunk.live) for chunk in chunks),
            "waste_bytes": sum(chunk.stored * chunk.decay // 1000 for chunk in chunks),
            "segments": len(segments),
            "segment_bytes": sum(segment.size for segment in segments),
            "catalog_first": catalog[0].id,
            "catalog_hash": signed(catalog[-1].hash),
            "catalog_base_bytes": sizes[0],
            "catalog_log_bytes": sum(sizes[1:]),
        }
        self.assertEqual({name: store.state[name] for name in expected}, expected)


if __name__ == "__main__":
    harness.main()
