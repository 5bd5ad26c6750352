"""What the tests of a segments directory share: rclone mounts, and checks of what a store holds."""

import contextlib
import os
import shutil
import signal
import socket
import subprocess

import harness

NO_RETRIES = ["--low-level-retries=1", "--retries=1", "--contimeout=2s"]


def spare_ports(count):
    with contextlib.ExitStack() as stack:
        servers = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [server.getsockname()[1] for server in servers]


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def files_in(root):
    """A {relative path: bytes} mapping, as harness.write_tree takes."""
    return {str(path.relative_to(root)): path.read_bytes() for path in root.rglob("*") if path.is_file()}


def bytes_under(path):
    return sum(file.stat().st_size for file in path.rglob("*") if file.is_file())


@contextlib.contextmanager
def stopped(process):
    """Makes the storage that `process` serves hang."""
    process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        process.send_signal(signal.SIGCONT)


class Case(harness.Case):
    def background(self, program, *args, **options):
        """Starts a program with no configuration, credentials, proxy or cache of the user's."""
        self.require_program(program)
        process = subprocess.Popen(
            [shutil.which(program), *args],
            cwd=self.dir,
            env={"HOME": self.dir, "PATH": self.env["PATH"], "AWS_EC2_METADATA_DISABLED": "true"},
            **{"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL} | options,
        )
        self.addCleanup(process.wait)
        self.addCleanup(process.kill)
        return process

    def rclone_mount(self, remote, point, *options):
        """Returns rclone's process once the mount is there."""
        self.require_fuse()
        point = self.dir / point
        point.mkdir(exist_ok=True)
        client = self.background("rclone", "mount", remote, point, *options)
        self.wait_until(
            lambda: point in harness.mount_points() or client.poll() is not None, "rclone has mounted"
        )
        self.assertIsNone(client.poll())
        os.stat(point)
        return client

    def rclone_unmount(self, client, point):
        self.run_program("fusermount3", "-uz", self.dir / point)
        client.kill()
        client.wait()

    def assert_same(self, found, expected):
        """As assertEqual for two mappings of files, without printing their contents."""
        self.assertEqual(sorted(found), sorted(expected))
        self.assertEqual([name for name in expected if found[name] != expected[name]], [])

    def assert_reads(self, files, store):
        """A store, or a segments directory, has just these files."""
        with self.mounted(store, "check", "ro") as point:
            self.assert_same(files_in(point), files)

    def assert_holds(self, files, store="store"):
        self.assert_reads(files, store)
        self.bwtfs("fsck", store)

    def rebuild(self, segments, store):
        return self.bwtfs("fsck", "--repair", "--segments", segments, store, status=1)
