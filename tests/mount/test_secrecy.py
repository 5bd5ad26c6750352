"""A store on gocryptfs, with its segments behind `rclone crypt`, as docs/remote.md sets it up."""

import harness
import mounts
import remotes
from mounts import KIB

PASSWORD = "a password for this test"
SECRET = b"the secret of the confidential file"
# Noise is stored as it is, so the secret would show in any file that is not encrypted.
FILES = {"confidential": harness.sample_noise(100 * KIB) + SECRET + harness.sample_noise(KIB, 1)}
TELLING = (SECRET, b"confidential", b"bwtfs", b"ledger", b"segments")


class Secrecy(mounts.Case, remotes.Case):
    def telling(self, top):
        """Which of the telling words show in the names and contents under `top`."""
        paths = list((self.dir / top).rglob("*"))
        texts = [path.name.encode() for path in paths]
        texts += [path.read_bytes() for path in paths if path.is_file()]
        suffixes = {path.suffix for path in paths} & {".seg", ".cat", ".head", ".log"}
        return {word for word in TELLING if any(word in text for text in texts)} | suffixes

    def test_no_name_or_content_shows_in_the_backing_files(self):
        self.require_program("gocryptfs")
        self.require_program("rclone")
        for name in ("cipher", "plain", "bucket"):
            (self.dir / name).mkdir()
        (self.dir / "password").write_text(PASSWORD)
        self.run_program("gocryptfs", "-q", "-init", "-scryptn=10", "-passfile=password", "cipher")
        self.background("gocryptfs", "-fg", "-passfile=password", "cipher", "plain")
        self.wait_until(lambda: self.is_mounted(self.dir / "plain"), "gocryptfs has mounted")
        obscured = self.run_program("rclone", "obscure", "--config=", PASSWORD).stdout.decode().strip()
        crypt = [f"--crypt-remote={self.dir / 'bucket'}", f"--crypt-password={obscured}"]
        client = self.rclone_mount(":crypt:", "far", *crypt)

        with self.mounted("plain/store", options="segments=far"):
            harness.write_tree(self.mnt, FILES)
            self.shell("sync mnt/confidential")
            self.assertLessEqual({SECRET, b"bwtfs", ".log"}, self.telling("plain"))
            self.assertEqual(self.telling("cipher"), set())
        self.assertLessEqual({SECRET, b"bwtfs", ".seg"}, self.telling("far"))
        self.assertEqual(self.telling("cipher") | self.telling("bucket"), set())

        self.rclone_unmount(client, "far")
        self.rclone_mount(":crypt:", "far", *crypt)
        self.assert_holds(FILES, "far")
        self.rebuild("far", "plain/rebuilt")
        self.assert_holds(FILES, "plain/rebuilt")


harness.main()
