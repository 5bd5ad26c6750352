"""extract. The round trip of every kind of entry is in test_import.py."""

import os
import re
import shutil

import harness
from harness import sample_noise, sample_text, snapshot, write_tree
from offline import CHUNK, MIB, NOBODY, Case, acl, shuffled

# Preloaded, it now and then holds up a thread that decodes ahead, as a busy machine does.
HOLD_UP = r"""
#define _GNU_SOURCE
#include <dlfcn.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <unistd.h>

int pthread_mutex_unlock(pthread_mutex_t *mutex)
{
    static _Thread_local int (*unlock)(pthread_mutex_t *);
    static _Thread_local unsigned seed;
    char name[16] = "";
    if (!unlock)
        unlock = dlsym(RTLD_NEXT, "pthread_mutex_unlock");
    int result = unlock(mutex);
    prctl(PR_GET_NAME, name);
    if (strstr(name, "prefetch") && rand_r(&seed) % 8 == 0)
        usleep(10000);
    return result;
}
"""


def contents(root):
    return {name: facts["content"] for name, facts in snapshot(root).items() if "content" in facts}


class Extract(Case):
    def test_chosen_paths_keep_their_place(self):
        files = {"a/b/1": b"1", "a/b/2": b"2", "a/b.c": b"3", "a/bb/4": b"4", "z": b"5", "y": b""}
        self.make_store(files)
        self.bwtfs("extract", "store", "new/out/", "/a/b/", "a/b/1", "./z", "a//bb/../bb/4")
        chosen = {name: files[name] for name in ("a/b/1", "a/b/2", "a/bb/4", "z")}
        self.assertEqual(contents(self.dir / "new/out"), chosen)

    def test_a_missing_path_is_named(self):
        self.make_store({"a": b"a"})
        self.assertIn("gone: not in the store", self.complaint("extract", "store", "out", "gone"))
        self.assertFalse((self.dir / "out").exists())
        self.complaint("extract", "store", "out", "gone", "a")
        self.assertEqual(contents(self.dir / "out"), {"a": b"a"})

    def test_overwrites_only_when_asked(self):
        source = write_tree(self.dir / "src", {"dir/file": b"new", "other": b"other"})
        os.link(source / "dir/file", source / "link")
        self.make_store({})
        out = write_tree(self.dir / "out", {"dir/file": b"mine"})
        (out / "dir").chmod(0o700)
        self.assertRegex(self.complaint("extract", "store", "out"), "out/dir/file: .*--overwrite")
        self.assertEqual(contents(out), {"dir/file": b"mine", "link": b"new", "other": b"other"})
        self.assertEqual((out / "dir").stat().st_mode & 0o777, 0o700)
        self.bwtfs("extract", "store", "out", "--overwrite")
        self.assertEqual(snapshot(out), snapshot(source))

    def test_a_directory_with_files_is_never_replaced(self):
        self.make_store({"name": b"a file"})
        out = write_tree(self.dir / "out", {"name/precious": b"mine"})
        self.assertIn("not empty", self.complaint("extract", "store", "out", "--overwrite"))
        self.assertEqual(contents(out), {"name/precious": b"mine"})

    def test_links_in_dest_are_not_written_through(self):
        source = self.make_store({"dir/victim": b"new", "soft": b"new", "hard": b"new", "to": b""})
        outside = write_tree(self.dir / "outside", {"victim": b"safe", "twin": b"safe"})
        out = write_tree(self.dir / "out", {})
        (out / "dir").symlink_to(outside)
        (out / "soft").symlink_to(outside / "victim")
        (out / "to").symlink_to(outside / "new")
        os.link(outside / "twin", out / "hard")
        self.assertEqual(self.complaint("extract", "store", "out").count("exists already"), 4)
        self.bwtfs("extract", "store", "out", "--overwrite")
        self.assertEqual(contents(outside), {"victim": b"safe", "twin": b"safe"})
        self.assertEqual(snapshot(out), snapshot(source))

    def test_never_writes_into_the_store_itself(self):
        self.make_store({"store/intruder": b"x", "fine": b"fine"})
        before = snapshot(self.dir / "store")
        self.assertIn("inside the store", self.complaint("extract", "store", "store/out"))
        self.assertIn("being extracted", self.complaint("extract", "store", ".", "--overwrite"))
        self.assertEqual(snapshot(self.dir / "store"), before)
        self.assertEqual((self.dir / "fine").read_bytes(), b"fine")

    def test_a_default_acl_of_dest_is_not_inherited(self):
        source = self.make_store({"dir/file": b"x", "file": b"y"})
        out = write_tree(self.dir / "out", {})
        self.set_xattr(out, "system.posix_acl_default", acl(9))
        self.bwtfs("extract", "store", "out")
        self.assertEqual(snapshot(out), snapshot(source))

    def test_setuid_is_dropped_where_the_owner_is_not_kept(self):
        source = write_tree(self.dir / "src", {"locked/program": b"x"})
        self.set_xattr(source / "locked/program", "user.note", b"kept")
        (source / "locked/program").chmod(0o6555)
        (source / "locked").chmod(0o555)
        self.as_nobody("import", "store", "src")
        self.as_nobody("extract", "store", "theirs")
        self.bwtfs("extract", "store", "plain", "--no-owners", "--no-xattrs")
        theirs, plain = (snapshot(self.dir / d)["locked/program"] for d in ("theirs", "plain"))
        self.assertEqual((theirs["mode"], theirs["owner"]), (0o100555, (NOBODY, NOBODY)))
        self.assertEqual(theirs["xattrs"], {"user.note": b"kept"})
        self.assertEqual((plain["mode"], plain["xattrs"]), (0o100555, {}))

    def test_each_chunk_is_decoded_once_though_copies_and_patches_need_it_across_the_cache(self):
        # Taken file by file, or by their own chunks, "copy" and "new" would need chunks that "old"
        # has since pushed out of the cache.
        with self.mounted(store="probe") as mnt:
            count = self.json("info", mnt)["mount"]["cache_size"] // MIB + 16
        blocks = [b"%08d" % i * (CHUNK // 8) for i in range(count * MIB // CHUNK)]
        old = sample_noise(20_000) + b"".join(blocks)
        source = write_tree(self.dir / "src", {"a/old": old, "z/copy": old[: 32 * MIB]})
        self.bwtfs("import", "store", "src", "--level=fast")
        write_tree(source, {"z/new": b"edited" + old[6:MIB]})
        self.bwtfs("import", "store", "src", "--level=fast", "--mirror")
        info = self.json("info", "store")
        self.assertGreater(info["patched_pieces"], 0)
        self.assertGreaterEqual(info["chunks"], count)
        summary = self.lines("extract", "store", "out")[0]
        self.run_program("diff", "-r", "src", "out")
        self.assertEqual(int(re.search(r"decoding (\d+) chunks", summary)[1]), info["chunks"])

    @harness.bulky
    def test_each_chunk_is_decoded_once_though_the_threads_that_work_ahead_are_held_up(self):
        self.require_program("cc")
        self.run_program("cc", "-shared", "-fPIC", "-xc", "-o", "hold.so", "-", input=HOLD_UP.encode())
        env = self.env | {
            "LD_PRELOAD": str(self.dir / "hold.so"),
            "ASAN_OPTIONS": self.env["ASAN_OPTIONS"] + ":verify_asan_link_order=0",
        }
        with self.mounted(store="probe") as mnt:
            count = self.json("info", mnt)["mount"]["cache_size"] // MIB + 48
        blocks = [b"".join(b"%04d%04d" % (i, j) * (CHUNK // 8) for j in range(MIB // CHUNK))
                  for i in range(count)]
        # With the cache full, a chunk that is read through must stay until its copy is read too.
        small = {f"a/{i:03}": blocks[i] for i in range(count)}
        small.update({f"z/{i:03}": blocks[i] for i in range(count - 48, count)})
        for name, files in (("small", small), ("large", {"file": b"".join(blocks)})):
            with self.subTest(name):
                write_tree(self.dir / "src", files)
                self.bwtfs("import", name, "src", "--level=fast")
                shutil.rmtree(self.dir / "src")
                summary = self.bwtfs("extract", name, "out", env=env).stdout.decode()
                shutil.rmtree(self.dir / "out")
                self.assertIn(f"decoding {self.json('info', name)['chunks']} chunks", summary)

    @harness.bulky
    def test_each_chunk_is_decoded_once_though_a_file_runs_against_the_order_of_chunks(self):
        blocks = [b"".join(b"%04d%04d" % (i, j) * (CHUNK // 8) for j in range(MIB // CHUNK))
                  for i in range(170)]
        write_tree(self.dir / "src", {f"a/{i:03}": block for i, block in enumerate(blocks)})
        self.bwtfs("import", "store", "src", "--level=fast")
        joined = blocks[168] + blocks[135] + blocks[140]
        write_tree(self.dir / "more", {"joined": joined})
        self.bwtfs("import", "store", "more", "--level=fast")
        summary = self.lines("extract", "store", "out")[0]
        self.assertIn(f"decoding {self.json('info', 'store')['chunks']} chunks", summary)
        self.assertEqual((self.dir / "out/joined").read_bytes(), joined)

    def test_a_full_disk_stops_it_and_leaves_only_whole_files(self):
        files = {f"{i}": sample_noise(6 * CHUNK, i) for i in range(6)}
        self.make_store(files)
        disk = self.small_disk("disk", "1m")
        self.assertEqual(self.complaint("extract", "store", "disk").count("No space left"), 1)
        self.assertTrue(contents(disk) and contents(disk).items() < files.items())

    def test_ctrl_c_leaves_only_whole_files(self):
        text = sample_text(MIB)
        files = {f"{i}": shuffled(text, i) for i in range(4)}
        self.make_store(files, "--level=max")
        self.assertIn("interrupted", self.interrupt_at_progress("extract", "store", "out"))
        self.assertTrue(contents(self.dir / "out").items() < files.items())


class Damage(Case):
    def setUp(self):
        super().setUp()
        self.noise = sample_noise(3 * CHUNK)
        self.sound = {"a": sample_text(CHUNK, 1), "z/z": sample_text(CHUNK, 2)}
        source = write_tree(self.dir / "src", {"hurt": self.noise})
        os.link(source / "hurt", source / "twin")
        self.make_store(self.sound, "-o", "parity=0")
        self.damage(self.noise[CHUNK + 100 :][:32])

    def test_damaged_files_are_named_and_the_rest_is_restored(self):
        errors = self.complaint("extract", "store", "out")
        self.assertIn("out/hurt: not restored", errors)
        self.assertIn("out/twin: not restored", errors)
        self.assertEqual(contents(self.dir / "out"), self.sound)

    def test_what_is_left_of_them_is_kept_when_asked(self):
        errors = self.complaint("extract", "store", "out", "--keep-damaged")
        self.assertIn(f"out/hurt: bytes {CHUNK} to {2 * CHUNK - 1} are lost", errors)
        left = self.noise[:CHUNK] + bytes(CHUNK) + self.noise[2 * CHUNK :]
        self.assertEqual(contents(self.dir / "out"), {**self.sound, "hurt": left, "twin": left})

    def test_a_damaged_file_never_replaces_another(self):
        mine = {"hurt": b"good copy", "twin": b"another"}
        out = write_tree(self.dir / "out", mine)
        for extra in ([], ["--keep-damaged"]):
            self.complaint("extract", "store", "out", "--overwrite", *extra)
            self.assertEqual(contents(out), {**self.sound, **mine})


harness.main()
