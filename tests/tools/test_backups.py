"""Runs the commands of docs/backups.md, in order, with its absolute paths moved to a scratch place."""

import re
from pathlib import Path

import harness
from harness import snapshot, write_tree
from offline import Case

TOP = Path(__file__).resolve().parents[2]
PLACES = ["/backup", "/srv", "/mnt", "/usr/local/bin", "/etc/systemd/system"]


class Backups(Case):
    def blocks(self):
        """All but those that need a running systemd."""
        page = (TOP / "docs/backups.md").read_text()
        page = re.sub(f"(?<=[ >=])(?=(?:{'|'.join(PLACES)})/)", str(self.dir), page)
        return [b for b in re.findall(r"(?s)```sh\n(.*?)```", page) if not b.startswith("systemctl")]

    def test_from_the_first_backup_to_a_restore(self):
        self.require_fuse()
        for place in PLACES:
            (self.dir / place[1:]).mkdir(parents=True)
        (self.dir / "usr/local/bin/bwtfs").symlink_to(harness.BWTFS)
        self.env["PATH"] = f"{self.dir}/usr/local/bin:{self.env['PATH']}"
        work = write_tree(self.dir / "srv/work", {"notes.txt": b"first draft\n", "dir/old": b"old"})
        at_first = snapshot(work)

        first, *others = self.blocks()
        self.run_program("sh", "-ec", first)
        (work / "dir/old").unlink()
        write_tree(work, {"notes.txt": b"second draft\n", "scratch.tmp": b"junk"})
        said = b"".join(self.run_program("sh", "-ec", block).stdout for block in others).decode()

        self.assertRegex(said, r"(?s)Dry run: .*removed +/dir/old\n.*: clean;.*first draft\n")
        self.assertEqual(snapshot(self.dir / "srv/everything"), at_first)
        for name in ("some/notes.txt", "notes-as-they-were.txt"):
            self.assertEqual((self.dir / "srv" / name).read_bytes(), b"first draft\n")
        self.assertEqual(self.lines("ls", "-R", "backup/work"), ["/dir", "/notes.txt"])
        self.assertEqual(self.bwtfs("cat", "backup/work", "notes.txt").stdout, b"second draft\n")

        write_tree(work, {"notes.txt": b"written by day\n"})
        service = (self.dir / "etc/systemd/system/backup-work.service").read_text()
        self.run_program(re.search("ExecStart=(.*)", service)[1])
        names = self.lines("snapshot", "list", "--names", "backup/work")
        self.assertNotIn("second", names)
        nightly = self.bwtfs("cat", "backup/work", "notes.txt", "--snapshot", names[-1])
        self.assertEqual(nightly.stdout, b"written by day\n")


harness.main()
