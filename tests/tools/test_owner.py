"""Root's commands on a store of another user's."""

import os

import harness
from harness import snapshot, write_tree
from offline import NOBODY, Case


class Owner(Case):
    def setUp(self):
        super().setUp()
        self.require_root()
        self.remote = self.dir / "remote"
        self.remote.mkdir()
        os.chown(self.remote, NOBODY, NOBODY)
        write_tree(self.dir / "src", {"theirs": b"theirs"})
        self.as_nobody("import", "store", "src", "-o", "segments=remote")
        write_tree(self.dir / "private", {"roots": b"roots"}).chmod(0o700)

    def assert_still_theirs(self):
        paths = [*(self.dir / "store").rglob("*"), *self.remote.iterdir()]
        self.assertEqual([path for path in paths if path.lstat().st_uid != NOBODY], [])
        self.as_nobody("fsck", "store")

    def test_every_command_that_writes_leaves_the_store_theirs(self):
        (self.dir / "store/log").rmdir()
        (self.dir / "store/lock").unlink()
        for command in (
            "import store private",
            "snapshot create store one",
            "compact store --level=fast",
            "snapshot restore store one",
            "snapshot delete store one",
        ):
            self.bwtfs(*command.split())
            self.assert_still_theirs()
        self.assertEqual(self.as_nobody("cat", "store", "roots").stdout, b"roots")

    def test_a_mount_does_too_and_is_still_roots(self):
        with self.mounted() as mnt:
            (mnt / "new").write_bytes(b"new")
            self.assertEqual((mnt / "new").stat().st_uid, 0)
            self.bwtfs("sync", mnt)
        self.assert_still_theirs()
        self.assertEqual(self.as_nobody("cat", "store", "new").stdout, b"new")

    def test_the_owner_need_not_be_able_to_reach_the_store(self):
        (self.dir / "store").rename(self.dir / "private/store")
        self.bwtfs("snapshot", "create", "private/store", "one")
        (self.dir / "private/store").rename(self.dir / "store")
        self.assert_still_theirs()

    def test_files_that_root_has_left_there_do_not_stop_root(self):
        for path in (self.dir / "store").rglob("*"):
            if path.is_file() and path.name != "bwtfs.store":
                os.chown(path, 0, 0)
        self.bwtfs("import", "store", "private")
        self.bwtfs("fsck", "store")

    def test_a_link_in_the_store_leads_root_nowhere(self):
        before = snapshot(self.dir / "private")
        lock = self.dir / "store/lock"
        for link, target in ((os.symlink, "roots"), (os.symlink, "new"), (os.link, "roots")):
            lock.unlink()
            link(self.dir / "private" / target, lock)
            self.assertIn("cannot open the file lock", self.complaint("compact", "store"))
        lock.unlink()
        self.assertEqual(snapshot(self.dir / "private"), before)

    def test_a_segments_directory_of_roots_stays_roots(self):
        for path in (self.remote, *self.remote.iterdir()):
            os.chown(path, 0, 0)
        self.bwtfs("import", "store", "private")
        self.assertEqual({path.stat().st_uid for path in self.remote.iterdir()}, {0})
        self.assertEqual(self.bwtfs("cat", "remote", "roots").stdout, b"roots")

    def test_root_writes_to_no_third_users_segments_directory(self):
        for path in (self.remote, *self.remote.iterdir()):
            os.chown(path, NOBODY - 1, 0)
        before = snapshot(self.remote)
        self.assertIn("Permission denied", self.complaint("import", "store", "private"))
        self.assertEqual(snapshot(self.remote), before)
        self.assertEqual(self.bwtfs("cat", "store", "roots").stdout, b"roots")


harness.main()
