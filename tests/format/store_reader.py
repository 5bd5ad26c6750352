"""A reader of stores that follows docs/format.md and its pages, and shares nothing with the program.

It takes the tables' columns and the manifest's fields from the pages, and checks every checksum on
its way. It is slow, so give it small stores. store_rules.py checks what a reader need not.
"""

import functools
import re
import struct
from collections import namedtuple
from pathlib import Path
from types import SimpleNamespace

import chunk_reader
import patch_reader

DOCS = Path(__file__).resolve().parents[2] / "docs"
PAGE, TABLES_PAGE, REMOTE_PAGE = (
    (DOCS / f"format{part}.md").read_text(encoding="utf-8") for part in ("", "-tables", "-remote")
)
ROOT, TREE_TABLES, LOGGED_TABLES = 1, 7, 8
HEADER, FRONT = 24, 48
FIRST_ID, IN_LOG, WRAP = 2**48, 2**63, 2**64


def cells(page, heading):
    """The rows of the first table under a heading of a page, without the table's head."""
    table = re.search(r"(?m)(^\|.*\n)+", page.split(f"# {heading}\n")[1])[0]
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines()[2:]]


def listed(page, heading):
    """The names in the first column of that table."""
    return [name for row in cells(page, heading) for name in re.findall("`(.+?)`", row[0])]


Table = namedtuple("Table", "name keys blob columns relatives row")
Record = namedtuple("Record", "kind size id checksum body")
Page = namedtuple("Page", "table level rows guesses")
Entry = namedtuple("Entry", "number synced previous previous_end end after_gap changes")


def describe_table(link, keys, blob):
    name = link.split("`")[1]
    columns = listed(TABLES_PAGE, f"`{name}`")
    rows = ([cell.strip("`") for cell in row] for row in cells(TABLES_PAGE, "Relatives"))
    relatives = {columns.index(a): columns.index(b) for table, a, b in rows if table == name}
    row = namedtuple(name, columns + ["blob"] * bool(blob))
    return Table(name, int(keys), blob, len(columns), relatives, row)


TABLES = [describe_table(*row[1:4]) for row in cells(TABLES_PAGE, "The tables of format 2")]
MANIFEST_FIELDS = listed(PAGE, "The manifest")

decode = functools.cache(chunk_reader.decode)


class Damage(Exception):
    """The store is not as the pages say."""


def require(condition, what):
    if not condition:
        raise Damage(what)


def signed(number):
    return (number + 2**63) % WRAP - 2**63


def unzigzag(number):
    return number >> 1 ^ -(number & 1)


def checksum(data, seed):
    return chunk_reader.checksum(data, seed % WRAP)


class Fields:
    """Reads fields from the front of some bytes. It is true while any are left."""

    def __init__(self, data):
        self.data, self.at = data, 0

    def __bool__(self):
        return self.at < len(self.data)

    def take(self, size):
        self.at += size
        require(self.at <= len(self.data), "a field is cut short")
        return self.data[self.at - size : self.at]

    def number(self):
        value = 0
        for shift in range(0, 64, 7):
            (byte,) = self.take(1)
            value |= (byte & 127) << shift
            if byte < 128:
                return value % WRAP
        raise Damage("a number does not end")

    def numbers(self, count):
        return [self.number() for _ in range(count)]

    def text(self):
        require(0 in self.data[self.at :], "a text does not end")
        return self.take(self.data.index(0, self.at) - self.at + 1)[:-1]


def read_marker(path):
    """A marker's lines, as {first word: the rest}."""
    covered, _, check = path.read_bytes().rpartition(b"check ")
    require(check == b"%016x\n" % checksum(covered, 0), "the marker's checksum")
    first, *lines = covered.decode(errors="surrogateescape")[:-1].split("\n")
    require(first == "bwtfs store", "the marker's first line")
    return dict(line.split(" ", 1) for line in lines)


def record_at(data, position, seed):
    """The sound record that starts there, or None."""
    if position + HEADER >= len(data):
        return None
    prefix, kind, size, number, check = struct.unpack_from("<3sBIQQ", data, position)
    if prefix != b"BWT" or not HEADER < size <= min(17 << 20, len(data) - position):
        return None
    body = data[position + HEADER : position + size]
    sound = check == checksum(body, seed ^ number) ^ kind ^ 0x52
    return Record(chr(kind), size, number, check, body) if sound else None


def log_record_id(file, position):
    return (file * 0x9E3779B97F4A7C15 + position) % WRAP


def parse_manifest(number, body):
    fields = Fields(body)
    repeated = {"roots": len(TABLES), "history": 32}
    counted = {"recipe": 2, "files": 3, "table_pages": 4}
    manifest = {"id": number}
    for name in MANIFEST_FIELDS:
        if name in counted:
            manifest[name] = [fields.numbers(counted[name]) for _ in range(fields.number())]
        else:
            manifest[name] = fields.numbers(repeated[name]) if name in repeated else fields.number()
    require(not fields, "the manifest goes on")
    return SimpleNamespace(**manifest)


def parse_column(fields, count, relative=None):
    """Returns the guess and the values. `relative` is the values of the column's relative."""
    guess, misses, values = fields.number(), [], [0]
    require(guess < (5 if relative else 3), "a column's guess")
    while len(misses) < count:
        miss = fields.number()
        misses += [miss] if miss else [0] * (1 + min(fields.number(), count))
    require(len(misses) == count, "a run of zeros is too long")
    relative = [0, *(relative or [0] * count)]
    for row, miss in enumerate(misses):
        above = values[row]
        guessed = (0, above, above + 1, relative[row + 1], above + relative[row])[guess]
        values.append((guessed + (unzigzag(miss) if guess else miss)) % WRAP)
    return guess, values[1:]


def parse_page(content):
    fields = Fields(content)
    number, level, count = fields.numbers(3)
    require(number < len(TABLES) and level < 8 and 1 <= count <= 4096, "a page's start")
    table, columns, guesses = TABLES[number], [], []
    for column in range(4 if level else table.columns):
        relative = None if level else table.relatives.get(column)
        guess, values = parse_column(fields, count, relative and columns[relative])
        guesses.append(guess)
        columns.append(values)
    if table.blob and not level:
        blob = fields.text if table.blob == "text" else lambda: fields.take(fields.number())
        columns.append([blob() for _ in range(count)])
    require(not fields, "a page goes on")
    return Page(table, level, [row if level else table.row(*row) for row in zip(*columns)], guesses)


def parse_changes(fields):
    """Yields (table, action, the row or its key)."""
    while fields:
        number, action = divmod(fields.number(), 4)
        require(number < LOGGED_TABLES and action < 3, "a change's first number")
        table = TABLES[number]
        if action == 1:
            yield table, action, tuple(fields.numbers(table.keys))
        else:
            values = fields.numbers(table.columns)
            blob = [fields.take(fields.number())] if table.blob else []
            yield table, action, table.row(*values, *blob)


def log_entries(file, data, seed):
    """Yields every sound entry of a log file, also beyond a gap."""
    at, gap = 0, False
    while 0 <= at < len(data):
        record = record_at(data, at, seed)
        if not record or record.id != log_record_id(file, at):
            at, gap = data.find(b"BWT", at + 1), True
            continue
        at += record.size
        if record.kind == "L":
            fields = Fields(record.body)
            number, synced = fields.numbers(2)
            previous = fields.numbers(2) if number == 0 else (None, None)
            yield Entry(number, synced, *previous, at, gap, list(parse_changes(fields)))
            gap = False


def numbered(directory, suffix):
    """The ids of the files there, in order."""
    names = (path.stem for path in directory.glob(f"*.{suffix}"))
    return sorted(int(name, 16) for name in names if re.fullmatch("[0-9a-f]{12,}", name))


def heads(directory):
    """The (claim, id) of each head there, in order."""
    names = (re.fullmatch(r"([0-9a-f]+)-([0-9a-f]+)\.head", p.name) for p in directory.iterdir())
    return sorted((int(name[1], 16), int(name[2], 16)) for name in names if name)


class Tree:
    """The live tree or a snapshot's. `rows` is {table's name: {key: row}}, with true lengths."""

    def __init__(self, store, rows):
        self.store = store
        self.rows = {name: dict(table) for name, table in rows.items()}

    def inode(self, ino):
        return self.rows["inodes"][ino,]

    def rows_of(self, table, ino):
        return sorted(row for key, row in self.rows[table].items() if key[0] == ino)

    def entries(self, ino):
        return {row.blob: row.ino for row in self.rows_of("names", ino)}

    def xattrs(self, ino):
        return dict(row.blob.split(b"\0", 1) for row in self.rows_of("xattrs", ino))

    def extents(self, ino):
        return self.rows_of("extents", ino)

    def look_up(self, path):
        return functools.reduce(lambda ino, name: self.entries(ino)[name], path.split(b"/"), ROOT)

    def read(self, ino, offset=0, size=2**63):
        end = min(offset + size, self.inode(ino).size)
        data = bytearray(max(0, end - offset))
        for extent in self.extents(ino):
            low, high = max(offset, extent.offset), min(end, extent.offset + extent.length)
            if low < high:
                part = self.store.extent_bytes(extent)[low - extent.offset : high - extent.offset]
                data[low - offset : high - offset] = part
        return bytes(data)

    def cover(self, new):
        """Applies an extent of the log."""
        extents, end = self.rows["extents"], new.offset + new.length
        for old in self.extents(new.ino):
            if old.offset >= end or old.offset + old.length <= new.offset:
                continue
            del extents[old[:2]]
            if old.offset < new.offset:
                extents[old[:2]] = old._replace(length=new.offset - old.offset)
            if (cut := end - old.offset) < old.length:
                rest = old._replace(offset=end, length=old.length - cut, start=old.start + cut)
                extents[rest[:2]] = rest
        if new.source:
            extents[new[:2]] = new


class Store:
    """A store that nothing is writing to, or a segments directory alone.

    `segments` says where a store's segments directory has moved. `packed` holds the rows of the
    manifest's pages, as {table's name: {key: row}}. `tree` and `snapshots`, which has trees by
    name, are as the log leaves them.
    """

    def __init__(self, path, segments=None):
        self.path = Path(path)
        self.alone = not (self.path / "bwtfs.store").exists()
        self.marker = read_marker(self.path / ("bwtfs.segments" if self.alone else "bwtfs.store"))
        require(self.marker["format"] == "2", "the format")
        self.uuid = bytes.fromhex(self.marker["uuid"])
        self.seed = checksum(self.uuid, 0)
        self.far = self.path if self.alone else segments or self.marker.get("segments")
        self.far = self.far and Path(self.far)
        self.load = functools.cache(self._load)
        self.page = functools.cache(self._page)
        self.piece = functools.cache(self._piece)

        self.stamp = self._read_stamp()
        self.manifest = self._find_manifest()
        require(self.manifest.id >= self.stamp.catalog, "the manifest is older than the stamp")
        self.places = {page: place for page, *place in self.manifest.table_pages}
        for row in self.rows_below(TABLES[-1], self.manifest.roots[-1]):
            self.places[row.id] = [row.file, row.position, row.size]
        self.packed = self.tables(self.manifest.roots)
        self.tree = self._tree_of(self.packed)
        self.kept = {
            row.id: self._tree_of(self.tables(row[2:])) for row in self.packed["kept"].values()
        }
        self.logs = {}  # the entries that were applied, by their file
        trees = self.kept | dict(self._replay())
        rows = self.tree.rows["snapshots"].values()
        self.snapshots = {row.blob: (row.id, trees[row.id]) for row in rows}

    def copies(self, number, suffix):
        """The paths at which a numbered file is."""
        name = f"{number:012x}"
        own = {"cat": ("index", "segments"), "seg": ("segments",), "log": ("log",)}[suffix]
        paths = [self.path / directory / f"{name}.{suffix}" for directory in own]
        paths += [self.far / f"{name}.{suffix}"] if self.far else []
        paths += [self.path / f"log/{name}.log"] if suffix == "seg" else []
        return [path for path in paths if path.exists()]

    def _load(self, number, suffix):
        copies = self.copies(number, suffix)
        require(copies, f"{number:012x}.{suffix} is missing")
        return copies[0].read_bytes()

    def record(self, suffix, file, position, size):
        record = record_at(self.load(file, suffix), position, self.seed)
        require(record and record.size == size, f"the record at {position} in {file:x}.{suffix}")
        return record

    def _read_stamp(self):
        path = self.path / "stamp"
        data = path.read_bytes() if path.exists() else b""
        sound = data[24:32] == checksum(data[:24], self.seed).to_bytes(8, "little")
        marks = struct.unpack_from("<3Q", data) if sound else (0, 0, 0)
        return SimpleNamespace(**dict(zip(("catalog", "log", "synced"), marks)))

    def _find_manifest(self):
        if self.alone:
            ids = [number for _, number in heads(self.path)] or numbered(self.path, "cat")
        else:
            found = (numbered(self.path / directory, "cat") for directory in ("index", "segments"))
            ids = sorted(set().union(*found))
        for number in (number for number in reversed(ids) if number >= FIRST_ID):
            front = self.record("cat", number, 0, FRONT)
            uuid, position, size = struct.unpack("<16sII", front.body)
            require((front.kind, front.id, uuid) == ("F", number, self.uuid), "a file's front")
            if size:
                record = self.record("cat", number, position, size)
                require((record.kind, record.id) == ("M", number), "the manifest's record")
                return parse_manifest(number, record.body)
        raise Damage("there is no manifest")

    def _page(self, number):
        require(number in self.places, f"page {number} has no place")
        record = self.record("cat", *self.places[number])
        require(record.id == number and record.kind in "PD", f"the record of page {number}")
        return parse_page(decode(record.body) if record.kind == "P" else record.body)

    def rows_below(self, table, number):
        if not number:
            return []
        page = self.page(number)
        require(page.table == table, "a page of another table")
        if not page.level:
            return page.rows
        rows = []
        for *key, child in page.rows:
            require(self.page(child).level == page.level - 1, "a page's level")
            below = self.rows_below(table, child)
            require([*below[0][: table.keys], 0, 0][:3] == key, "a page's first key")
            rows += below
        return rows

    def tables(self, roots):
        found = {}
        for table, root in zip(TABLES, roots):
            rows = self.rows_below(table, root)
            found[table.name] = {row[: table.keys]: row for row in rows}
            require([row[: table.keys] for row in rows] == sorted(found[table.name]), "keys' order")
        return found

    def _tree_of(self, tables):
        tree = Tree(self, tables)
        for key, row in tables["extents"].items():
            tree.rows["extents"][key] = row._replace(length=row.length or self.length(row.source))
        return tree

    def _durable_lengths(self, files):
        lengths = {file: max([0, *(e.synced for e in entries)]) for file, entries in files.items()}
        if self.stamp.log > self.manifest.last_log:
            require(self.stamp.log in files, "the stamp's log is missing")
            lengths[self.stamp.log] = max(lengths[self.stamp.log], self.stamp.synced)
        for file, entries in reversed(files.items()):
            if lengths[file] and entries and entries[0].previous in files:
                lengths[entries[0].previous] = entries[0].previous_end
        return lengths

    def _replay(self):
        """Applies the log to `tree`, and yields the id and the tree of each snapshot in it."""
        ids = (file for file in numbered(self.path / "log", "log") if file > self.manifest.last_log)
        files = {file: list(log_entries(file, self.load(file, "log"), self.seed)) for file in ids}
        last, last_end = self.manifest.last_log, None
        for file, durable in self._durable_lengths(files).items():
            entries, applied, end = files[file], [], 0
            first = entries[0] if entries else None
            if not (first and first.previous == last and last_end in (None, first.previous_end)):
                require(durable == 0, "a log does not follow on")
                continue
            for entry in entries:
                if entry.number != len(applied) or (entry.after_gap and end >= durable):
                    break
                applied.append(entry)
                end = entry.end
                yield from self._apply(entry)
            require(end >= durable, "a log has lost entries")
            if applied:
                self.logs[file], last, last_end = applied, file, end

    def _apply(self, entry):
        snapshot = None
        for table, action, row in entry.changes:
            rows = self.tree.rows[table.name]
            if table.name == "extents":
                require(action == 0 and row.length, "an extent in the log")
                self.tree.cover(row)
            elif action == 1:
                rows.pop(row, None)
            else:
                require(action == 0 or row[: table.keys] not in rows, "an insert over a row")
                rows[row[: table.keys]] = row
                snapshot = row.id if table.name == "snapshots" else snapshot
        if snapshot:
            yield snapshot, Tree(self, self.tree.rows)

    def length(self, piece):
        row = self.packed["pieces"][piece,]
        return row.size + row.gain

    def bases(self, piece):
        return [piece - lower for lower in self.packed["pieces"][piece,][-4:] if lower]

    def chunk_record(self, chunk):
        record = self.record("seg", chunk.segment, chunk.position, chunk.stored)
        found = record.id if chunk.raw_reason == 2 else record.checksum
        require(found == chunk.checksum and record.kind in "RD", f"the record of chunk {chunk.id}")
        return record

    def _piece(self, number):
        piece = self.packed["pieces"][number,]
        chunk = self.packed["chunks"][piece.chunk,]
        record = self.chunk_record(chunk)
        content = decode(record.body) if record.kind == "R" else record.body
        require(piece.start + piece.size <= len(content) == chunk.content, "a piece's place")
        stored = content[piece.start : piece.start + piece.size]
        bases = [self.piece(base) for base in self.bases(number)]
        return patch_reader.apply(stored, bases, self.length(number)) if bases else stored

    def extent_bytes(self, extent):
        if extent.source < IN_LOG:
            data, start = self.piece(extent.source), extent.start
        else:
            file, position, start = extent.source - IN_LOG, extent.start >> 32, extent.start % 2**16
            record = self.record("log", file, position, HEADER + 1 + (extent.start >> 16) % 2**16)
            require((record.kind, record.id) == ("D", log_record_id(file, position)), "logged data")
            data = record.body
        require(start + extent.length <= len(data), "an extent reaches past its source")
        return data[start : start + extent.length]
