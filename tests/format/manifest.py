"""What a store must read as: the facts of each path, taken from a mount or from the page's reader.

A manifest is {path: facts}. Its strings have a character for each byte, and its times are in
nanoseconds. A file's content is the SHA-256 of each 1 MiB block that is not all zeros, by offset,
so that a huge sparse file costs nothing. Snapshots are there too, under the paths that a mount
gives them.
"""

import errno
import hashlib
import json
import os
import stat

import store_reader

BLOCK = 2**20
SNAPSHOTS = ".bwtfs/snapshots"
SHORT = 64  # longer targets and attribute values are given by their hash


def sha256(data):
    return hashlib.sha256(data).hexdigest()


def text(value):
    return value.decode("latin-1") if len(value) <= SHORT else f"sha256:{sha256(value)}"


def key(path):
    return "/" + os.fsencode(path).decode("latin-1").removeprefix("/")


def content(ranges, read):
    """`ranges` are the (start, end) of all that is not a hole, and `read` takes an offset."""
    starts = {at for start, end in ranges for at in range(start - start % BLOCK, end, BLOCK)}
    blocks = ((at, read(at)) for at in sorted(starts))
    return {str(at): sha256(block) for at, block in blocks if block.strip(b"\0")}


def facts(inode, times, xattrs):
    """`inode` is the values of ino, mode, uid, gid, links, size and rdev."""
    ino, mode, uid, gid, links, size, rdev = inode
    found = {"ino": ino, "mode": f"{mode:o}", "owner": [uid, gid], "links": links}
    found.update(zip(("atime", "mtime", "ctime"), times))
    if not stat.S_ISDIR(mode):
        found["size"] = size
    if rdev:
        found["device"] = [os.major(rdev), os.minor(rdev)]
    if xattrs:
        found["xattrs"] = {name: text(value) for name, value in sorted(xattrs.items())}
    return found


def data_ranges(fd):
    end = 0
    while True:
        try:
            start = os.lseek(fd, end, os.SEEK_DATA)
        except OSError as error:
            if error.errno == errno.ENXIO:
                return
            raise
        end = os.lseek(fd, start, os.SEEK_HOLE)
        yield start, end


def of_mount(root):
    found = {}
    for path in (root, *root.rglob("*"), *(root / SNAPSHOTS).rglob("*")):
        st = path.lstat()
        names = os.listxattr(path, follow_symlinks=False)
        entry = facts(
            (st.st_ino, st.st_mode, st.st_uid, st.st_gid, st.st_nlink, st.st_size, st.st_rdev),
            (st.st_atime_ns, st.st_mtime_ns, st.st_ctime_ns),
            {name: os.getxattr(path, name, follow_symlinks=False) for name in names},
        )
        if stat.S_ISLNK(st.st_mode):
            entry["target"] = text(os.fsencode(os.readlink(path)))
        if stat.S_ISREG(st.st_mode):
            with path.open("rb") as file:
                fd = file.fileno()
                entry["content"] = content(data_ranges(fd), lambda at: os.pread(fd, BLOCK, at))
        found[key(str(path).removeprefix(str(root)))] = entry
    return found


def of_tree(tree, ino, path, base):
    row, xattrs = tree.inode(ino), tree.xattrs(ino)
    target = xattrs.pop(b"", None)
    device = 0 if stat.S_ISDIR(row.mode) else row.device
    times = ((row.atime, row.atime_ns), (row.mtime, row.mtime_ns), (row.ctime, row.ctime_ns))
    entry = facts(
        (base + ino, row.mode, row.uid, row.gid, row.links, row.size, device),
        (store_reader.signed(seconds) * 10**9 + nanoseconds for seconds, nanoseconds in times),
        {os.fsdecode(name): value for name, value in xattrs.items()},
    )
    if stat.S_ISLNK(row.mode):
        entry["target"] = text(target)
    if stat.S_ISREG(row.mode):
        ranges = ((extent.offset, extent.offset + extent.length) for extent in tree.extents(ino))
        entry["content"] = content(ranges, lambda at: tree.read(ino, at, BLOCK))
    found = {key(path): entry}
    for name, child in tree.entries(ino).items():
        found.update(of_tree(tree, child, path + b"/" + name, base))
    return found


def of_store(store):
    found = of_tree(store.tree, store_reader.ROOT, b"", 0)
    for name, (number, tree) in store.snapshots.items():
        path = os.fsencode(SNAPSHOTS) + b"/" + name
        found.update(of_tree(tree, store_reader.ROOT, path, number << 40))
    return found


def differences(found, expected):
    """{path: (facts found, facts expected)}, with None for a path that is missing."""
    pairs = {path: (found.get(path), expected.get(path)) for path in {*found, *expected}}
    return {path: pair for path, pair in pairs.items() if pair[0] != pair[1]}


def to_json(manifests):
    """{store's name: manifest}, with a line for each path."""

    def lines(manifest):
        return ",\n".join(f"  {json.dumps(p)}: {json.dumps(manifest[p])}" for p in sorted(manifest))

    stores = (f' "{name}": {{\n{lines(manifest)}\n }}' for name, manifest in manifests.items())
    return "{\n" + ",\n".join(stores) + "\n}\n"
