"""A reader of format 1 that follows docs/format-1.md and shares nothing with the program.

It takes the index's columns from the page and checks every checksum on its way. It is slow, so
give it small stores.
"""

import contextlib
import functools
import io
import os
import re
import shutil
import sqlite3
import stat
import struct
import tempfile
from collections import namedtuple
from pathlib import Path

import chunk_reader
import manifest

PAGE = (Path(__file__).resolve().parents[2] / "docs/format-1.md").read_text(encoding="utf-8")
PAGE_SIZE = 4096
BLOCK_SIZE = 16384
ROOT = 1


def listed(heading):
    """The names in the first column of the table under a heading of the page."""
    section = PAGE.split(f"# {heading}\n")[1].split("\n#")[0]
    cells = (line.split("|")[1] for line in section.splitlines() if line.startswith("| `"))
    return [name for cell in cells for name in re.findall("`(.+?)`", cell)]


# The tables that the catalog copies, in the order of its entry bytes, with their keys' lengths.
COPIED = {"inodes": 1, "names": 2, "extents": 2, "xattrs": 2}
ROWS = {name: namedtuple(name, listed(f"`{name}`")) for name in (*COPIED, "chunks", "segments")}
Record = namedtuple("Record", "position size id checksum body")
CatalogFile = namedtuple("CatalogFile", "id previous commit time next_ino next_chunk hash contents")

decode = functools.cache(chunk_reader.decode)


class Damage(Exception):
    """The store is not as the page says."""


def require(condition, what):
    if not condition:
        raise Damage(what)


def signed(number):
    return (number + 2**63) % 2**64 - 2**63


def checksum(data, seed):
    return chunk_reader.checksum(data, seed % 2**64)


def read_marker(path):
    """A marker's lines, as {first word: the rest}."""
    covered, _, check = path.read_bytes().rpartition(b"check ")
    require(check == b"%016x\n" % checksum(covered, 0), "the marker's checksum")
    first, *lines = covered.decode(errors="surrogateescape")[:-1].split("\n")
    require(first == "bwtfs store", "the marker's first line")
    return dict(line.split(" ", 1) for line in lines)


def read_varint(stream):
    byte = stream.read(1)[0]
    return byte if byte < 128 else byte - 128 + (read_varint(stream) << 7)


def catalog_entries(file):
    """Yields each entry of one catalog file as (its kind, its table or None, its values)."""
    stream, last = io.BytesIO(b"".join(file.contents)), {}

    def value(table, column):
        number = read_varint(stream)
        if column in ("name", "value"):
            return stream.read(number)
        last[table, column] = signed(last.get((table, column), 0) + (number >> 1 ^ -(number & 1)))
        return last[table, column]

    while first := stream.read(1):
        if first[0] == 8:
            last.clear()
            yield "reset", None, ()
        elif first[0] == 9:
            yield "checksum", None, (read_varint(stream), *struct.unpack("<q", stream.read(8)))
        else:
            deletes, number = divmod(first[0], 4)
            table = list(COPIED)[number]
            columns = ROWS[table]._fields[: COPIED[table] if deletes else None]
            yield ("put", "delete")[deletes], table, tuple(value(table, name) for name in columns)


def replay(catalog):
    """What a base and its logs give: {table: rows in order of key}, and {chunk's id: checksum}."""
    tables, checksums = {table: {} for table in COPIED}, {}
    for file in catalog:
        for action, table, values in catalog_entries(file):
            if action == "delete":
                tables[table].pop(values, None)
            elif action == "put":
                tables[table][values[: COPIED[table]]] = ROWS[table](*values)
            elif action == "checksum":
                checksums.update([values])
    return {table: sorted(rows.values()) for table, rows in tables.items()}, checksums


class Store:
    """A store that nothing is writing to. `segments` says where its segments directory has moved.

    `rows` holds its index, as {table: rows in order of key}.
    """

    def __init__(self, path, segments=None):
        self.path = Path(path)
        self.marker = read_marker(self.path / "bwtfs.store")
        self.segments = Path(segments or self.marker.get("segments", self.path / "segments"))
        require(self.marker["format"] == "1", "the format")
        self.seed = checksum(bytes.fromhex(self.marker["uuid"]), 0)
        self._check_pages()
        self.rows, self.state = self._read_index()
        self.inodes = {row.ino: row for row in self.rows["inodes"]}
        self.chunks = {row.id: row for row in self.rows["chunks"]}

    def _read_index(self):
        with tempfile.TemporaryDirectory() as scratch:
            for file in self.path.glob("index.db*"):
                shutil.copy(file, scratch)
            with contextlib.closing(sqlite3.connect(Path(scratch, "index.db"))) as index:
                rows = {}
                for table, row in ROWS.items():
                    cursor = index.execute(f"SELECT * FROM {table}")
                    columns = tuple(column[0] for column in cursor.description)
                    require(columns == row._fields, f"the columns of {table}")
                    rows[table] = sorted(map(row._make, cursor))
                state = index.execute("SELECT name, value FROM state")
                return rows, {name.decode(): value for name, value in state}

    def logged_pages(self):
        """The numbers of the pages in the log: those of the frames that have its header's salt."""
        path = self.path / "index.db-wal"
        log = path.read_bytes() if path.exists() else b""
        starts = range(32, len(log) - 24, 24 + PAGE_SIZE) if any(log[:32]) else ()
        frames = (struct.unpack_from(">I4x8s", log, at) for at in starts)
        return {number for number, salt in frames if salt == log[16:24]}

    def _check_pages(self):
        logged = self.logged_pages()
        pages = struct.iter_unpack("<4088sQ", (self.path / "index.db").read_bytes())
        for number, (data, check) in enumerate(pages, 1):
            sound = check == checksum(data, self.seed + number)
            require(sound or number in logged, "an index page's checksum")

    def witness(self):
        data, check = struct.unpack("<8sQ", (self.path / "commit").read_bytes())
        require(check == checksum(data, self.seed), "the witness's checksum")
        return int.from_bytes(data, "little")

    def file(self, number, suffix):
        """The path of a segment ("seg"), a catalog file ("cat") or a staging file ("stage")."""
        name = f"{number:012x}.{suffix}"
        local = self.path / ("staging" if suffix == "stage" else "segments") / name
        return local if local.exists() else self.segments / name

    def record(self, segment, position):
        data = self.file(segment, "seg").read_bytes()
        magic, size, chunk, check = struct.unpack_from("<4sIQQ", data, position)
        body = data[position + 24 : position + size]
        require(magic == b"BWTR", "a record's magic")
        require(check == checksum(body, self.seed ^ chunk), "a record's checksum")
        return Record(position, size, chunk, signed(check), body)

    def records(self, segment):
        """Every record of a row of `segments`, whether in use or not."""
        position = 0
        while position < segment.size:
            record = self.record(segment.id, position)
            yield record
            position += record.size

    def chunk(self, number):
        """A chunk as the codec wrote it."""
        row = self.chunks[number]
        record = self.record(row.segment, row.position)
        expected = (row.id, row.stored, row.checksum)
        require((record.id, record.size, record.checksum) == expected, "a chunk's row")
        return record.body

    def content(self, number):
        content = decode(self.chunk(number))
        require(len(content) == self.chunks[number].content, "a chunk's size")
        return content

    def staged(self, number, address, length):
        offset = address % 2**20
        with self.file(number, "stage").open("rb") as file:
            file.seek(address // 2**20 % 2**24)
            (size,) = struct.unpack("<I", file.read(4))
            require(offset + length <= size <= 2**20, "a staged record's length")
            checks = {at: struct.unpack("<Q", file.read(8))[0] for at in range(0, size, BLOCK_SIZE)}
            data = file.read(size)
        for at in range(offset - offset % BLOCK_SIZE, offset + length, BLOCK_SIZE):
            place = struct.pack("<QQI", number, address - offset + at, size)
            block = data[at : at + BLOCK_SIZE]
            require(checks[at] == checksum(block, checksum(place, self.seed)), "a block's checksum")
        return data[offset : offset + length]

    def entries(self, ino):
        return {row.name: row.ino for row in self.rows["names"] if row.dir == ino}

    def look_up(self, path):
        """The inode number of a path, given as bytes."""
        ino = ROOT
        for name in filter(None, path.split(b"/")):
            ino = self.entries(ino)[name]
        return ino

    def xattrs(self, ino):
        return {row.name: row.value for row in self.rows["xattrs"] if row.ino == ino}

    def extents(self, ino):
        return [row for row in self.rows["extents"] if row.ino == ino]

    def extent_bytes(self, extent):
        if extent.source < 0:
            return self.staged(-extent.source, extent.start, extent.length)
        data = self.content(extent.source)[extent.start : extent.start + extent.length]
        require(len(data) == extent.length, "an extent's range")
        return data

    def read(self, ino, offset=0, length=2**63):
        """A regular file's bytes, or a range of them."""
        end = min(self.inodes[ino].size, offset + length)
        out = bytearray(end - offset)
        for extent in self.extents(ino):
            low, high = max(offset, extent.off), min(end, extent.off + extent.length)
            if low < high:
                data = self.extent_bytes(extent)
                out[low - offset : high - offset] = data[low - extent.off : high - extent.off]
        return bytes(out)

    def catalog(self, number=None):
        """The catalog's files, from the base to the one with this id, or to the newest."""
        number = number or self.state["catalog_last"]
        data = self.file(number, "cat").read_bytes()
        header, body, trailer = data[:24], data[24:-48], data[-48:]
        magic, own, previous = struct.unpack("<8sQQ", header)
        *facts, body_hash, check = struct.unpack("<QqQQQQ", trailer)
        require((magic, own) == (b"BWTFSCAT", number), "a catalog file's header")
        require(check == checksum(header + trailer[:40], self.seed), "a catalog file's checksum")
        earlier = self.catalog(previous) if previous else []
        require(body_hash == checksum(body, earlier[-1].hash if earlier else 0), "a body's hash")
        contents = []
        while body:
            length = chunk_reader.header(body).length
            contents.append(decode(body[:length]))
            body = body[length:]
        return [*earlier, CatalogFile(own, previous, *facts, body_hash, contents)]

    def catalog_is_exact(self):
        """Whether replaying the catalog gives all that the index has."""
        tables, checksums = replay(self.catalog())
        known = all(checksums.get(chunk.id) == chunk.checksum for chunk in self.rows["chunks"])
        return known and all(rows == self.rows[table] for table, rows in tables.items())


def manifest_of(store, ino=ROOT, path=b""):
    row, xattrs = store.inodes[ino], store.xattrs(ino)
    target = xattrs.pop(b"", None)
    entry = manifest.facts(
        (row.ino, row.mode, row.uid, row.gid, row.links, row.size, row.rdev),
        (seconds * 10**9 + nanoseconds for seconds, nanoseconds in zip(row[-6::2], row[-5::2])),
        {os.fsdecode(name): value for name, value in xattrs.items()},
    )
    if stat.S_ISLNK(row.mode):
        entry["target"] = manifest.text(target)
    if stat.S_ISREG(row.mode):
        ranges = ((extent.off, extent.off + extent.length) for extent in store.extents(ino))
        entry["content"] = manifest.content(ranges, lambda at: store.read(ino, at, manifest.BLOCK))
    found = {manifest.key(path): entry}
    for name, child in store.entries(ino).items():
        found.update(manifest_of(store, child, path + b"/" + name))
    return found
