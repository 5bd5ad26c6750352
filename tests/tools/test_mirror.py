"""import --mirror, into a store and into a live mount."""

import os
import random
import shutil

import harness
from harness import sample_text, snapshot, write_tree
from offline import CHUNK, NOBODY, Case, acl


def link_groups(root):
    """The names of each file, as a set of sets."""
    groups = {}
    for path in root.rglob("*"):
        groups.setdefault(path.lstat().st_ino, set()).add(str(path.relative_to(root)))
    return set(map(frozenset, groups.values()))


def rewrite_unnoticeably(path, content):
    st = path.stat()
    path.write_bytes(content)
    os.utime(path, ns=(st.st_atime_ns, st.st_mtime_ns))


class Mirror(Case):
    def setUp(self):
        super().setUp()
        self.src = self.dir / "src"

    def mirror(self, *options):
        return self.lines("import", "--mirror", "store", "src", *options)

    def copy(self):
        shutil.rmtree(self.dir / "out", ignore_errors=True)
        self.bwtfs("extract", "store", "out")
        return self.dir / "out"

    def names(self):
        return sorted(snapshot(self.copy()))

    def assert_equal_to_source(self):
        copy = self.copy()
        self.assertEqual(snapshot(copy), snapshot(self.src))
        self.assertEqual(link_groups(copy), link_groups(self.src))

    def test_copies_every_kind_of_entry_and_then_leaves_them_alone(self):
        self.varied_tree()
        self.mirror()
        self.assert_equal_to_source()
        for options in ([], ["--checksum"]):
            self.assertEqual(self.mirror(*options)[0], "0 added, 0 changed, 0 removed")

    def test_adds_changes_and_removes_as_the_dry_run_said(self):
        write_tree(self.src, {"same": b"1", "edit": b"2", "mode": b"3", "gone/deep/x": b"4"})
        self.mirror()
        shutil.rmtree(self.src / "gone")
        write_tree(self.src, {"edit": b"22", "new/file": b"5"})
        (self.src / "mode").chmod(0o400)
        before = snapshot(self.copy())
        *changes, summary = (" ".join(line.split()) for line in self.mirror("--dry-run"))
        self.assertEqual(snapshot(self.copy()), before)
        self.assertEqual(changes, [
            "changed /edit", "changed /mode", "added /new/", "added /new/file",
            "removed /gone/deep/x", "removed /gone/deep/", "removed /gone/",
        ])
        self.assertEqual(summary, "Dry run: 2 added, 2 changed, 3 removed")
        self.assertEqual(self.mirror()[0], "2 added, 2 changed, 3 removed")
        self.assert_equal_to_source()

    def test_only_checksum_sees_a_change_that_keeps_size_and_time(self):
        write_tree(self.src, {"file": sample_text(CHUNK, 1)})
        self.mirror()
        rewrite_unnoticeably(self.src / "file", sample_text(CHUNK, 2))
        self.mirror()
        self.assertEqual((self.copy() / "file").read_bytes(), sample_text(CHUNK, 1))
        self.mirror("--checksum")
        self.assert_equal_to_source()

    def test_extended_attributes_follow_though_no_time_changes(self):
        write_tree(self.src, {"dir/file": b"x"})
        for path in (self.src / "dir", self.src / "dir/file"):
            for name in ("user.gone", "user.edited"):
                self.set_xattr(path, name, b"old")
            self.set_xattr(path, "system.posix_acl_access", acl(5))
        self.mirror()
        for path in (self.src / "dir", self.src / "dir/file"):
            os.removexattr(path, "user.gone")
            os.removexattr(path, "system.posix_acl_access")
            os.setxattr(path, "user.edited", b"new")
        self.mirror()
        self.assert_equal_to_source()

    def test_hard_links_are_regrouped_though_all_files_look_alike(self):
        for groups in (["ab", "cd"], ["ad", "bc"], ["abcd"], ["a", "b", "c", "d"], ["bd", "a", "c"]):
            shutil.rmtree(self.src, ignore_errors=True)
            for first, *others in groups:
                write_tree(self.src, {first: b"same"})
                os.utime(self.src / first, (1, 1))
                for name in others:
                    os.link(self.src / first, self.src / name)
            self.mirror()
            self.assert_equal_to_source()

    def test_follows_random_changes_of_type_and_content(self):
        rng = random.Random(14)

        def fill(directory, depth, files):
            directory.mkdir()
            for name in rng.sample("abcde", 4):
                path, kind = directory / name, rng.randrange(6)
                if kind < 2 and depth < 2:
                    fill(path, depth + 1, files)
                elif kind == 2:
                    path.symlink_to(rng.choice("xy"))
                elif kind == 3:
                    os.mkfifo(path)
                elif kind == 4 and files:
                    os.link(rng.choice(files), path)
                else:
                    path.write_bytes(b"x" * rng.randrange(3))
                    path.chmod(rng.choice([0o600, 0o644]))
                    os.utime(path, (1, rng.randrange(2)))
                    files.append(path)

        for _ in range(12):
            shutil.rmtree(self.src, ignore_errors=True)
            fill(self.src, 0, [])
            foreseen = self.mirror("--dry-run")[-1]
            self.assertEqual("Dry run: " + self.mirror()[0], foreseen)
            self.assert_equal_to_source()

    def test_what_is_excluded_is_neither_copied_nor_removed_unless_asked(self):
        write_tree(self.src, {"old.o": b"old", "gone/kept.o": b"", "gone/x": b"", "x": b""})
        self.mirror()
        shutil.rmtree(self.src / "gone")
        write_tree(self.src, {"old.o": b"changed", "new.o": b""})
        self.mirror("--exclude", "*.o")
        self.assertEqual(self.names(), ["gone", "gone/kept.o", "old.o", "x"])
        self.assertEqual((self.copy() / "old.o").read_bytes(), b"old")
        self.mirror("--exclude", "*.o", "--delete-excluded")
        self.assertEqual(self.names(), ["x"])


class MirrorIntoMount(Mirror):
    def setUp(self):
        super().setUp()
        self.mnt = self.enterContext(self.mounted())

    def copy(self):
        return self.mnt

    def test_takes_the_mount_point_too_but_no_settings(self):
        write_tree(self.src, {"file": b"x"})
        self.assertIn("settings", self.complaint("import", "mnt", "src", "--level=max"))
        self.bwtfs("import", "mnt", "src")
        self.assert_equal_to_source()

    def test_what_chattr_protects_is_named_and_left(self):
        self.require_root()
        self.require_program("chattr")
        old = dict.fromkeys(["same", "edited", "gone", "log/edited", "plain"], b"old")
        write_tree(self.src, old)
        self.mirror()
        self.run_program("chattr", "+i", "mnt/same", "mnt/edited", "mnt/gone")
        self.run_program("chattr", "+a", "mnt/log")
        self.assertEqual(self.mirror()[0], "0 added, 0 changed, 0 removed")
        (self.src / "gone").unlink()
        write_tree(self.src, dict.fromkeys(["edited", "log/edited", "plain"], b"new one"))
        errors = [self.complaint("import", "--mirror", "store", "src")]
        self.bwtfs("unmount", "mnt")
        errors.append(self.complaint("import", "--mirror", "store", "src"))
        self.bwtfs("mount", "store", "mnt")
        for text in errors:
            self.assertRegex(text, "(?s)src/edited: .*immutable.*src/log/edited: .*/gone: not removed")
        found = {name: facts.get("content") for name, facts in snapshot(self.mnt).items()}
        self.assertEqual(found, {**old, "plain": b"new one", "log": None})

    def test_refuses_a_source_inside_the_mount(self):
        write_tree(self.mnt, {"sub/file": b"x", "precious": b"y"})
        self.assertIn("a part of", self.complaint("import", "--mirror", "store", "mnt/sub"))
        self.assertEqual(self.names(), ["precious", "sub", "sub/file"])

    def test_leaves_another_filesystem_in_the_mount_alone(self):
        write_tree(self.small_disk("mnt/other", "1m"), {"precious": b"x"})
        self.addCleanup(self.run_program, "umount", "mnt/other")
        self.src.mkdir()
        self.assertIn("another filesystem", self.complaint("import", "--mirror", "mnt", "src"))
        self.assertEqual(self.names(), ["other", "other/precious"])


class Rules(Case):
    def test_patterns(self):
        names = ["a.o", "b/a.o", "b/c/a.o", "b/c/d", "c", "cache/x", "x/cache"]
        write_tree(self.dir / "src", dict.fromkeys(names, b""))
        excluded = {
            "*.o": ["a.o", "b/a.o", "b/c/a.o"],
            "/a.o": ["a.o"],
            "./b/*.o": ["b/a.o"],
            "c/?": ["b/c/d"],
            "c": ["b/c/a.o", "b/c/d", "c"],
            "cache/": ["cache/x"],
            "/b/**/a.o": ["b/a.o", "b/c/a.o"],
            "b/**": ["b/a.o", "b/c/a.o", "b/c/d"],
            "ach": [],
        }
        for pattern, expected in excluded.items():
            lines = self.lines("import", "-n", "store", "src", "--exclude", pattern)
            copied = [line.split()[1][1:] for line in lines[:-1]]
            self.assertEqual([name for name in names if name not in copied], expected, pattern)
        self.assertEqual(os.listdir(self.dir), ["src"])
        self.assertIn("no name", self.complaint("import", "store", "src", "--exclude=", status=2))

    def test_nothing_is_removed_because_of_what_cannot_be_read(self):
        kept = {"shut/a": b"a", "shut/deep/b": b"b", "unsearchable/c": b"c", "secret": b"d"}
        source = write_tree(self.dir / "src", {**kept, "gone": b""})
        self.as_nobody("import", "--mirror", "store", "src")
        (source / "gone").unlink()
        (source / "secret").write_bytes(b"changed")
        for name, mode in {"shut": 0o700, "unsearchable": 0o744, "secret": 0o600}.items():
            (source / name).chmod(mode)
        errors = self.as_nobody("import", "--mirror", "store", "src", status=1).stderr
        self.assertEqual(errors.count(b"Permission denied"), 3)
        self.assertEqual(self.bwtfs("cat", "store", *kept).stdout, b"".join(kept.values()))
        self.assertNotIn("gone", self.lines("ls", "store"))

    def test_a_source_may_have_the_name_under_which_snapshots_show(self):
        self.make_store({}, "--snapshot=one")
        self.make_store({".bwtfs/real": b"x"}, "--mirror")
        self.assertEqual(self.lines("ls", "-R", "store"), ["/.bwtfs", "/.bwtfs/real"])

    def test_a_missing_source_removes_nothing(self):
        self.make_store({"file": b"x"})
        self.assertIn("No such file", self.complaint("import", "--mirror", "store", "gone"))
        self.assertEqual(self.lines("ls", "store"), ["file"])

    def test_an_ordinary_user_mirrors_read_only_files_into_a_mount(self):
        self.require_root()
        source = write_tree(self.dir / "src", {"locked/old": b"old", "locked/program": b"x"})
        self.set_xattr(source / "locked/program", "user.note", b"kept")
        (source / "locked/program").chmod(0o4555)
        (source / "locked").chmod(0o555)
        mnt = self.enterContext(self.mounted(options="allow_other"))
        os.chown(mnt, NOBODY, NOBODY)
        self.as_nobody("import", "--mirror", "mnt", "src")
        (source / "locked/old").rename(source / "locked/new")
        self.as_nobody("import", "--mirror", "mnt", "src")
        again = self.as_nobody("import", "--mirror", "mnt", "src").stdout
        self.assertIn(b"0 added, 0 changed, 0 removed", again)
        found = snapshot(mnt)
        modes = {name: facts["mode"] & 0o7777 for name, facts in found.items()}
        self.assertEqual(modes, {"locked": 0o555, "locked/new": 0o644, "locked/program": 0o555})
        self.assertEqual(found["locked/program"]["xattrs"], {"user.note": b"kept"})


harness.main()
