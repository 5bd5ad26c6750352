"""One writer and three readers on a real S3 server, which is killed and restarted in the middle.

scripts/test-s3 runs this, with SeaweedFS's `weed` on $PATH. $S3_ROUNDS says how many times the
writer changes its files and takes a snapshot; the server is killed in every other round.
"""

import concurrent.futures
import errno
import functools
import json
import os
import threading
from pathlib import Path

import harness
import remotes

ROUNDS = int(os.environ.get("S3_ROUNDS", "1"))
MIB = 1 << 20
READERS = 3
KEY, SECRET = "test-key", "test-secret"
PARTS = ("master", "volume", "filer", "s3")
PORTS = [f"{part}.port{kind}" for part in PARTS for kind in ("", ".grpc")]


@functools.cache
def version(number):
    """Files that stay, one that is edited and one that is replaced."""
    files = {f"dir/{n}": harness.sample_text(20_000, n) for n in range(30)}
    files["edited"] = b"version %d\n" % number + harness.sample_noise(MIB)
    files["replaced"] = harness.sample_noise(6 * MIB, 1 + number)
    return files


class S3(remotes.Case):
    def setUp(self):
        super().setUp()
        self.ports = dict(zip(PORTS, remotes.spare_ports(len(PORTS))))
        for part in PARTS:  # it takes no option for where these go, and is never left to tidy up
            socket = Path(f"/tmp/seaweedfs-{part}-grpc-{self.ports[part + '.port.grpc']}.sock")
            self.addCleanup(socket.unlink, missing_ok=True)
        user = {"name": "test", "credentials": [{"accessKey": KEY, "secretKey": SECRET}]}
        identities = {"identities": [user | {"actions": ["Admin", "Read", "Write", "List"]}]}
        (self.dir / "s3.json").write_text(json.dumps(identities))
        (self.dir / "data").mkdir()
        self.s3 = [
            f"--s3-endpoint=http://127.0.0.1:{self.ports['s3.port']}",
            "--s3-provider=Other",
            f"--s3-access-key-id={KEY}",
            f"--s3-secret-access-key={SECRET}",
            *remotes.NO_RETRIES,
        ]
        self.start_server()

    def rclone(self, *args):
        return self.background("rclone", *args, *self.s3).wait(harness.TIMEOUT) == 0

    def start_server(self):
        self.server = self.background(
            "weed", "-logdir=data", "server", "-dir=data", "-s3", "-s3.config=s3.json",
            "-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-master.telemetry=false", "-master.peers=none",
            "-filer.localSocket=filer.sock", "-s3.localSocket=s3.sock", "-s3.port.iceberg=0",
            "-volume.max=100", "-master.volumeSizeLimitMB=64",
            *(f"-{name}={port}" for name, port in self.ports.items()),
        )  # fmt: skip
        self.wait_until(lambda: remotes.listens(self.ports["s3.port"]), "the server listens")
        # After each start it puts off writes for some 13 seconds, which is most of a quick run.
        self.wait_until(lambda: self.rclone("copyto", "-I", "s3.json", ":s3:bucket/probe"), "it stores")

    def read_on(self, point, files, done):
        """Reads until told to stop. Errors are expected, but other bytes never."""
        while not done.wait(0.5):
            for name, content in files.items():
                try:
                    with open(point / name, "rb") as file:
                        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
                        self.assertTrue(file.read() == content, name)
                except OSError as error:
                    self.assertEqual(error.errno, errno.EIO)

    def publish(self, number, kill):
        harness.write_tree(self.dir / "mnt", version(number))
        self.bwtfs("snapshot", "create", "mnt", str(number))
        if kill:
            self.server.kill()
            self.server.wait()
            during = self.start("sync", "mnt")  # fails or not, as the server's return finds it
            self.start_server()
            self.assertIn(during.wait(harness.TIMEOUT), (0, 1))
        self.bwtfs("sync", "mnt")

    def test_three_readers_follow_a_writer_through_restarts_of_the_server(self):
        self.rclone_mount(":s3:bucket/archive", "far", *self.s3)
        (self.dir / "mnt").mkdir()
        self.bwtfs("mount", "store", "mnt", "-o", "segments=far,level=fast")
        self.publish(0, kill=False)

        readers = []
        for n in range(READERS):
            self.rclone_mount(":s3:bucket/archive", f"far{n}", "--read-only", "--dir-cache-time=1s", *self.s3)
            readers.append(self.enterContext(self.mounted(f"far{n}", f"reader{n}", "ro,cache_size=4M")))

        done = threading.Event()
        with concurrent.futures.ThreadPoolExecutor() as pool:
            reading = [pool.submit(self.read_on, point, version(0), done) for point in readers]
            try:
                for number in range(1, ROUNDS + 1):
                    self.publish(number, kill=number % 2 == 1)
                self.bwtfs("compact", "--level", "default", "mnt")
                self.bwtfs("unmount", "mnt")
            finally:
                done.set()
            for future in reading:
                future.result()

        for point in readers:
            snapshots = point / ".bwtfs/snapshots"
            self.wait_until((snapshots / str(ROUNDS)).exists, "the reader has the last snapshot")
            self.assert_same(remotes.files_in(point), version(0))
            for number in range(ROUNDS + 1):
                self.assert_same(remotes.files_in(snapshots / str(number)), version(number))

        self.rclone_mount(":s3:bucket/archive", "fresh", *self.s3)
        self.rebuild("fresh", "rebuilt")
        self.assert_holds(version(ROUNDS), "rebuilt")


harness.main()
