"""Real programs at work on a mount, each checked across a remount."""

import contextlib
import os
import sqlite3

import harness
import mounts


class Programs(mounts.MountedCase):
    def make_source(self):
        """A tree with one of everything that a copy should keep."""
        files = {f"dir{n % 3}/file{n}": harness.sample_text(n * 997, n) for n in range(30)}
        source = harness.write_tree(self.dir / "source", files)
        os.link(source / "dir1/file1", source / "hard")
        (source / "soft").symlink_to("dir2/file2")
        os.mkfifo(source / "fifo")
        (source / "dir0/file3").chmod(0o500)
        for number, path in enumerate(source.rglob("*")):
            os.utime(path, ns=(0, 10**18 + number), follow_symlinks=False)
        return source

    def test_tar_and_cp_keep_everything(self):
        source = self.make_source()
        self.shell("tar --format=posix -c source | tar -C mnt -xp; cp -a source mnt/copy")
        for _ in self.now_and_remounted():
            self.assertEqual(harness.snapshot(self.mnt / "source"), harness.snapshot(source))
            self.assertEqual(harness.snapshot(self.mnt / "copy"), harness.snapshot(source))

    def test_a_second_rsync_finds_nothing_to_do(self):
        self.require_program("rsync")
        self.require_program("setfacl")
        source = self.make_source()
        os.setxattr(source / "hard", "user.note", b"kept")
        self.shell("setfacl -m u:61001:r source/hard; setfacl -dm g:61100:rx source/dir1")
        self.shell("rsync -aHAX source mnt")
        for _ in self.now_and_remounted():
            self.assertEqual(self.shell("rsync -aHAX --itemize-changes --checksum source mnt"), "")
        self.assertEqual(harness.snapshot(self.mnt / "source"), harness.snapshot(source))

    def test_rsync_links_unchanged_files_to_the_last_backup(self):
        self.require_program("rsync")
        source = self.make_source()
        self.shell("rsync -a source/ mnt/monday")
        self.remount()
        (source / "dir1/file4").write_bytes(b"changed")
        self.shell("rsync -a --link-dest=../monday source/ mnt/tuesday")
        self.remount()
        monday, tuesday = self.mnt / "monday/dir1", self.mnt / "tuesday/dir1"
        self.assertTrue((tuesday / "file7").samefile(monday / "file7"))
        self.assertEqual((tuesday / "file4").read_bytes(), b"changed")
        self.assertEqual((monday / "file4").read_bytes(), harness.sample_text(4 * 997, 4))

    def test_git_commits_collects_and_checks(self):
        self.require_program("git")
        self.make_source()
        self.env.update(GIT_CONFIG_GLOBAL=os.devnull, GIT_CONFIG_NOSYSTEM="1")
        commit = "git -c user.name=test -c user.email=test@example.org commit -qam"
        self.shell(f"cp -r ../source/dir* .; git init -q; git add .; {commit} one", cwd=self.mnt)
        self.remount()
        self.shell(f"echo more >> dir1/file1; {commit} two; git gc -q --prune=now", cwd=self.mnt)
        self.remount()
        self.assertEqual(self.shell("git fsck --strict; git status --porcelain", cwd=self.mnt), "")
        self.assertEqual(self.shell("git log --format=%s", cwd=self.mnt), "two\none\n")

    def test_sqlite_in_wal_mode_serves_a_reader_beside_a_writer(self):
        def connect():
            return contextlib.closing(sqlite3.connect(self.file, isolation_level=None))

        with connect() as writer, connect() as reader:
            self.assertEqual(writer.execute("PRAGMA journal_mode=WAL").fetchone(), ("wal",))
            writer.execute("CREATE TABLE t(n INTEGER PRIMARY KEY, text)")
            for number in range(60):
                writer.execute("INSERT INTO t VALUES(?, ?)", (number, f"row {number}" * 2000))
                self.assertEqual(reader.execute("SELECT max(n) FROM t").fetchone(), (number,))
                if number % 20 == 0:
                    writer.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        self.remount()
        with connect() as reader:
            self.assertEqual(reader.execute("PRAGMA integrity_check").fetchall(), [("ok",)])
            rows = reader.execute("SELECT text FROM t ORDER BY n").fetchall()
            self.assertEqual(rows, [(f"row {number}" * 2000,) for number in range(60)])

    def test_a_program_is_compiled_and_runs(self):
        self.require_program("cc")
        (self.mnt / "main.c").write_text('#include <stdio.h>\nint main(void) { puts("ran"); }\n')
        self.shell("cc -c main.c; cc -o main main.o", cwd=self.mnt)
        for _ in self.now_and_remounted():
            self.assertEqual(self.shell("mnt/main"), "ran\n")

    @harness.bulky
    def test_fio_verifies_random_writes(self):
        self.require_program("fio")
        fio = (
            "fio --directory=mnt --rw=randwrite --bsrange=4k-64k --size=4m --verify=crc32c"
            " --verify_state_save=0 {} --name=plain --name=mapped --ioengine=mmap"
            " --name=direct --direct=1 --ioengine=posixaio --iodepth=4"
        )
        self.shell(fio.format(""))
        self.remount()
        self.assertEqual(self.shell(fio.format("--verify_only")).count("err= 0"), 3)

    @harness.bulky
    def test_rm_removes_a_directory_of_50000_entries(self):
        self.file.mkdir()
        with mounts.opened(self.file, os.O_RDONLY) as directory:
            for number in range(50_000):
                os.mknod(str(number), dir_fd=directory)
        self.remount()
        self.assertEqual(len(os.listdir(self.file)), 50_000)
        self.shell("rm -r mnt/file")
        self.remount()
        self.assertEqual(os.listdir(self.mnt), [])


harness.main()
