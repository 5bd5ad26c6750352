"""What the format's pages promise beyond what a reader needs: counts, sums, parity and heads.

Each check takes a store_reader.Store, and raises Damage where it is not as the pages say.
"""

import functools
import re
import stat
from collections import Counter
from pathlib import Path

import store_reader
from store_reader import PAGE, REMOTE_PAGE, TABLES, Fields, checksum, require, unzigzag

BLOCK = 4096
FLAGS = sum(
    int(value, 16)
    for row in store_reader.cells(store_reader.TABLES_PAGE, "Flags")
    for value in row[0].split(",")
)


def same(found, expected, what):
    require(found == expected, f"{what}: {found!r:.500} is not {expected!r:.500}")


def ceil(a, b):
    return -(-a // b)


# ---- Parity ----


@functools.cache
def times(factor):
    """The table that multiplies each byte by `factor` in GF(2^8)."""
    if factor <= 1:
        return bytes(byte * factor for byte in range(256))
    doubled = (byte << 1 ^ (0x11D if byte > 127 else 0) for byte in times(factor >> 1))
    return bytes(byte ^ (plain if factor & 1 else 0) for plain, byte in enumerate(doubled))


def xor(blocks):
    total = functools.reduce(int.__xor__, (int.from_bytes(block, "little") for block in blocks), 0)
    return total.to_bytes(BLOCK, "little")


def with_parity(records, percent, seed):
    """The file that starts with these records."""
    plain, rest = divmod(len(records), BLOCK)
    in_first_table = plain - (max(1, ceil(plain, 1020)) - 1) * 1020
    plain += rest > 4080 - 4 * in_first_table
    count = plain + max(1, ceil(plain, 1020))
    stripes = ceil(count * percent, 200)
    data = records.ljust(count * BLOCK, b"\0")
    blocks = [bytearray(data[at : at + BLOCK]) for at in range(0, len(data), BLOCK)]
    for i in range(plain):
        at, check = 4076 - 4 * (i % 1020), checksum(blocks[i], seed + i) % 2**32
        blocks[count - 1 - i // 1020][at : at + 4] = check.to_bytes(4, "little")
    for b in range(plain, count):
        blocks[b][4080:4088] = bytes([percent]) + len(records).to_bytes(7, "little")
        blocks[b][4088:] = checksum(blocks[b][:4088], seed + b).to_bytes(8, "little")
    for b in range(count, count + 2 * stripes):
        stripe = blocks[b % stripes : count : stripes]
        is_q = b >= count + stripes
        blocks.append(xor(d.translate(times(n + 1 if is_q else 1)) for n, d in enumerate(stripe)))
    return b"".join(blocks)


def parity_of(data, seed):
    """The percent and the length of the records, as a table block gives them; else 0 and all."""
    for b in reversed(range(len(data) // BLOCK)):
        block = data[b * BLOCK : (b + 1) * BLOCK]
        if block[4088:] == checksum(block[:4088], seed + b).to_bytes(8, "little"):
            return block[4080], int.from_bytes(block[4081:4088], "little")
    return 0, len(data)


def checked_records(store, number, suffix):
    """The records of a file whose copies and parity are right, by position."""
    data, seed = store.load(number, suffix), store.seed ^ number
    require(all(path.read_bytes() == data for path in store.copies(number, suffix)), "copies")
    percent, length = parity_of(data, seed)
    require(not percent or data == with_parity(data[:length], percent, seed), "a file's parity")
    records, at = {}, 0
    while at < length:
        records[at] = store_reader.record_at(data[:length], at, store.seed)
        require(records[at], f"the record at {at} in {number:x}.{suffix}")
        at += records[at].size
    return records


# ---- The files ----


def check_names_of_files(store):
    places = [] if store.alone else [(store.path, PAGE)]
    for directory, page in places + [(store.far, REMOTE_PAGE)] * bool(store.far):
        listed = "|".join(map(re.escape, store_reader.listed(page, "Files")))
        listed = re.sub("ID|CLAIM", "[0-9a-f]{12,}", listed).replace("N/", r"\d+/.+")
        for path in filter(Path.is_file, directory.rglob("*")):
            require(re.fullmatch(listed, str(path.relative_to(directory))), f"the name of {path}")
    if not store.alone:
        copy = store_reader.read_marker(store.path / "segments/bwtfs.segments")
        same(copy, store.marker, "the marker's copy")


def pages_below(store, number):
    page = store.page(number) if number else None
    children = (row[3] for row in page.rows) if page and page.level else ()
    return ({number} - {0}).union(*(pages_below(store, child) for child in children))


def check_catalog(store):
    manifest, used = store.manifest, set()
    for row in store.packed["kept"].values():
        own = set().union(*(pages_below(store, root) for root in row[2:]))
        require(max(own) < row.next_page <= manifest.next_page, "a snapshot's next_page")
        used |= own
    used = used.union(*(pages_below(store, root) for root in manifest.roots))
    same(set(store.places), used, "the pages that have a place")
    same({row[0] for row in manifest.table_pages}, pages_below(store, manifest.roots[-1]), "listed")
    same(set(store.packed["kept"]), set(store.packed["snapshots"]), "the kept snapshots")
    require(max(used) < manifest.next_page and manifest.last_log < manifest.id, "the counters")

    live = Counter({manifest.id: 0})
    for file, _, size in store.places.values():
        live[file] += size
    same({file: size for file, _, size in manifest.files}, dict(live), "the files' live bytes")
    for file, size, _ in manifest.files:
        records = checked_records(store, file, "cat").values()
        require(re.fullmatch("F[PD]*M?", "".join(r.kind for r in records)), "the order of records")
        same(size, sum(r.size for r in records if r.kind in "PD"), "a catalog file's size")


def read_frame(store, path, magic):
    data = path.read_bytes()
    same(data[-8:], checksum(data[:-8], 0).to_bytes(8, "little"), f"the checksum of {path}")
    same(data[:24], magic + store.uuid, f"the start of {path}")
    return Fields(data[24:-8])


def read_list(fields, extra=0):
    """[(kind, claim, id, and `extra` more numbers)]"""
    files, number = [], 0
    for _ in range(fields.number()):
        kind, step = fields.numbers(2)
        number += unzigzag(step)
        files.append((kind, fields.number() if kind == 2 else 0, number, *fields.numbers(extra)))
    same(files, sorted(files), "the order of a list")
    return files


def check_segments_directory(store):
    if not store.far:
        return
    alone = store_reader.Store(store.far)
    same(alone.marker, {name: store.marker[name] for name in ("format", "uuid")}, "its marker")
    head = store_reader.heads(store.far)[-1]
    fields = read_frame(store, store.far / "{:012x}-{:012x}.head".format(*head), b"bwtfsHD2")
    same(tuple(fields.numbers(2)), head, "a head's own name")
    digest = 0
    for root in (*alone.manifest.roots[:6], alone.manifest.roots[7]):
        digest = (digest ^ root) * 0x9E3779B97F4A7C15 % 2**64
    same(fields.number(), digest, "a head's digest")
    needed = [(0, 0, number) for (number,) in alone.packed["segments"]]
    needed += sorted((1, 0, file) for file, _, _ in alone.manifest.files)
    same(read_list(fields), needed, "the files that a head needs")
    require(set(read_list(fields)).isdisjoint(needed) and not fields, "the rest of a head")
    if store.alone:
        return
    claim = int(store.marker.get("claim", 0))
    same(max([0, *store_reader.numbered(store.far, "claim")]), claim, "the highest claim")
    fields = read_frame(store, store.path / "ledger", b"bwtfsLG2")
    own_claim, *published, _, _, own_digest = fields.numbers(6)
    require(own_claim == claim and tuple(published) <= head, "the ledger's claim and head")
    require(tuple(published) != head or own_digest == digest, "the ledger's digest")
    require(read_list(fields, 1) and not fields, "the ledger's list")


# ---- The trees ----


def check_inode(tree, inode, names):
    """`names` are the rows that lead to it."""
    own = tree.rows_of("names", inode.ino)
    require(not inode.flags & ~FLAGS and not inode.settings & 0xF0, "an inode's flags or settings")
    require(max(inode[-7::2]) < 10**9, "nanoseconds")
    same((inode.ino,) in tree.rows["orphans"], inode.links == 0, "whether an inode is an orphan")
    if stat.S_ISDIR(inode.mode):
        places = [(1, 0)] if inode.ino == store_reader.ROOT else [name[:2] for name in names]
        same(places, [(inode.parent, inode.slot)] * bool(inode.links), "a directory's name")
        same(inode.links, len(places) * (2 + sum(name.type == 4 for name in own)), "its links")
        same(inode.size, len({name.blob for name in own}), "its size")
        require(all(1 <= name.slot <= inode.device for name in own), "its slots")
    else:
        same((inode.links, own), (len(names), []), "an inode's links")
    if not stat.S_ISREG(inode.mode) and not stat.S_ISDIR(inode.mode):
        same(inode.size, len(tree.xattrs(inode.ino).get(b"", b"")), "a symlink's size")
    end = 0
    for extent in tree.extents(inode.ino):
        require(stat.S_ISREG(inode.mode) and end <= extent.offset, "extents overlap")
        end = extent.offset + extent.length
    require(end <= inode.size, "an extent reaches past its file")


def check_tree(tree, seed):
    inodes, names = tree.rows["inodes"].values(), tree.rows["names"].values()
    for inode in inodes:
        check_inode(tree, inode, [name for name in names if name.ino == inode.ino])
    for table in ("names", "hashes", "extents", "xattrs", "orphans"):
        require(all(key[:1] in tree.rows["inodes"] for key in tree.rows[table]), f"stray {table}")
    require(all(name.type == tree.inode(name.ino).mode >> 12 for name in names), "a name's type")
    hashed = (name for name in names if tree.inode(name.dir).flags & 1)
    hashes = {(name.dir, checksum(name.blob, seed) >> 40, name.slot) for name in hashed}
    same(set(tree.rows["hashes"]), hashes, "the hashes")
    for row in tree.rows["xattrs"].values():
        name = row.blob.split(b"\0")[0]
        same(row.hash, checksum(name, seed) if name else 0, "an attribute's hash")

    (totals,) = tree.rows["totals"].values()
    sizes = [inode.size for inode in inodes if stat.S_ISREG(inode.mode)]
    directories = sum(stat.S_ISDIR(inode.mode) for inode in inodes)
    same(totals[3:], (len(inodes), len(sizes), directories, sum(sizes) % 2**64), "the totals")
    require(all(i.ino < totals.next_ino and i.era < totals.next_snapshot for i in inodes), "next")


def check_trees(store):
    trees, by_era = [store.tree, *(tree for _, tree in store.snapshots.values())], {}
    for tree in trees:
        check_tree(tree, store.seed)
        for inode in tree.rows["inodes"].values():
            if stat.S_ISREG(inode.mode):
                start = inode.size, tree.read(inode.ino, 0, 2**20)
                require(by_era.setdefault((inode.ino, inode.era), start) == start, "a file's era")


# ---- Pieces, chunks and segments ----


def members(blob):
    fields, ids, following = Fields(blob), [], 0
    while fields:
        step, more = fields.numbers(2)
        first = following + unzigzag(step)
        following = first + more + 1
        ids += range(first, following)
    return ids


def depth(store, piece):
    return max((1 + depth(store, base) for base in store.bases(piece)), default=0)


def chain(store, piece):
    return {piece}.union(*(chain(store, base) for base in store.bases(piece)))


def used_bytes(store):
    roots = [row.extents for row in store.packed["kept"].values()] + [store.manifest.roots[3]]
    used, before = Counter(), set()
    for root in roots:
        rows = set(store.rows_below(TABLES[3], root))
        for row in rows - before:
            require(row.length < store.length(row.source), "an extent's length")
            used[row.source] += row.length or store.length(row.source)
        before = rows
    return used


def check_pieces(store):
    pieces, used = store.packed["pieces"], used_bytes(store)
    dependents = Counter(base for (piece,) in pieces for base in store.bases(piece))
    same({piece for (piece,) in pieces}, {*used, *dependents}, "the pieces that are alive")
    for row in pieces.values():
        length, bases = store.length(row.id), store.bases(row.id)
        counts = (*divmod(used[row.id], length), dependents[row.id])
        same((row.uses, row.used_rest, row.dependents), counts, f"the users of piece {row.id}")
        same(len(store.piece(row.id)), length, "a piece's length")
        require(all(row[-4:][: len(bases)]) and row.id < store.manifest.next_piece, "a piece's row")
        chunks = {pieces[piece,].chunk for piece in chain(store, row.id)}
        require(depth(store, row.id) <= 16 and len(chunks) <= 8, "a piece's chain")


def check_chunks(store):
    for chunk in store.packed["chunks"].values():
        own = [piece for piece in store.packed["pieces"].values() if piece.chunk == chunk.id]
        same(chunk.live, sum(piece.size for piece in own) or None, "a chunk's live bytes")
        require({piece.id for piece in own} <= set(members(chunk.blob)), "a chunk's members")
        ranges = sorted((piece.start, piece.start + piece.size) for piece in own)
        require(all(a[1] <= b[0] for a, b in zip(ranges, ranges[1:])), "pieces overlap")
        record = store.chunk_record(chunk)
        same(record.kind, "D" if chunk.raw_reason else "R", "the kind of a chunk's record")
        require(chunk.raw_reason == 2 or record.id == chunk.id, "the id of a chunk's record")
        require(chunk.id < store.manifest.next_chunk and chunk.rough <= 1000, "a chunk's row")


def check_segments(store):
    for segment in store.packed["segments"].values():
        own = [chunk for chunk in store.packed["chunks"].values() if chunk.segment == segment.id]
        same(segment.live, sum(chunk.stored for chunk in own) or None, "a segment's live bytes")
        require({chunk.id for chunk in own} <= set(members(segment.blob)), "a segment's members")
        require(all(c.position + c.stored <= segment.size for c in own), "a chunk's place")
        if segment.parity:
            records = checked_records(store, segment.id, "seg").values()
            found = sum(record.size for record in records), len(store.load(segment.id, "seg"))
            same(found, (segment.size, segment.size + segment.parity), "a segment's size")
            require(not segment.punched, "a punched segment has parity")


def check_sums(store):
    pieces, chunks, segments = (store.packed[t].values() for t in ("pieces", "chunks", "segments"))
    used = used_bytes(store)

    def waste(chunk):
        decay = chunk.rough + ceil(1000 * (chunk.content - chunk.live), chunk.content)
        return chunk.stored * min(decay, 1000) // 1000

    sums = {
        "pieces": len(pieces),
        "patched_pieces": sum(bool(piece.base1) for piece in pieces),
        "shared_bytes": sum(max(0, used[piece.id] - store.length(piece.id)) for piece in pieces),
        "patched_bytes": sum(piece.gain for piece in pieces),
        "base_bytes": sum(piece.size for piece in pieces if not used[piece.id]),
        "chunks": len(chunks),
        "chunk_bytes": sum(chunk.stored for chunk in chunks),
        "content_bytes": sum(chunk.live for chunk in chunks),
        "dead_bytes": sum(ceil(c.stored * (c.content - c.live), c.content) for c in chunks),
        "waste_bytes": sum(map(waste, chunks)),
        "segments": len(segments),
        "segment_bytes": sum(segment.size for segment in segments),
        "parity_bytes": sum(segment.parity for segment in segments),
    }
    same({name: getattr(store.manifest, name) for name in sums}, sums, "the manifest's sums")


CHECKS = [check_names_of_files, check_catalog, check_segments_directory, check_trees]
CHECKS += [check_pieces, check_chunks, check_segments, check_sums]


def check(store):
    for rule in CHECKS:
        rule(store)
