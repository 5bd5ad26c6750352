"""Storage at the far end of a slow link: rclone, a relay that delays and counts, and a server."""

import contextlib
import os
import re
import shutil
import socket
import subprocess
import threading
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from measure import KIB, MB, Unavailable, run

DELAY = 0.030
BYTES_PER_SECOND = 100 * MB  # for each connection, as object storage gives
REQUEST = re.compile(rb"([A-Z]+) /\S* HTTP/1\.1\r\n")
START_SECONDS = 30


class Relay:
    """Passes HTTP on to a port on loopback. It counts requests by method, and the bytes answered."""

    def __init__(self, target: int) -> None:
        self.target = target
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.port: int = self.listener.getsockname()[1]
        self.counts: Counter[str] = Counter()
        self.lock = threading.Lock()
        threading.Thread(target=self.accept, daemon=True).start()

    def close(self) -> None:
        self.listener.shutdown(socket.SHUT_RDWR)
        self.listener.close()

    def take_counts(self) -> Counter[str]:
        with self.lock:
            counts, self.counts = self.counts, Counter()
        return counts

    def accept(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                client = self.listener.accept()[0]
                threading.Thread(target=self.serve, args=(client,), daemon=True).start()

    def serve(self, client: socket.socket) -> None:
        with client, socket.create_connection(("127.0.0.1", self.target)) as server:
            for end in (client, server):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            answers = threading.Thread(target=self.pass_answers, args=(server, client), daemon=True)
            answers.start()
            self.pass_requests(client, server)
            with contextlib.suppress(OSError):
                server.shutdown(socket.SHUT_RDWR)
            answers.join()

    def pass_requests(self, client: socket.socket, server: socket.socket) -> None:
        with contextlib.suppress(OSError):
            while data := client.recv(256 * KIB):
                if request := REQUEST.match(data):
                    with self.lock:
                        self.counts[request[1].decode()] += 1
                    time.sleep(DELAY)
                server.sendall(data)

    def pass_answers(self, server: socket.socket, client: socket.socket) -> None:
        due = 0.0
        with contextlib.suppress(OSError):
            while data := server.recv(64 * KIB):
                client.sendall(data)
                with self.lock:
                    self.counts["bytes"] += len(data)
                now = time.monotonic()
                due = max(due, now - 0.002) + len(data) / BYTES_PER_SECOND
                if due > now:
                    time.sleep(due - now)
            client.shutdown(socket.SHUT_RDWR)


@contextlib.contextmanager
def rclone(home: Path, *args: str | Path) -> Iterator[None]:
    """Runs rclone with no configuration, proxy or cache of the user's."""
    program = shutil.which("rclone")
    if not program:
        raise Unavailable("rclone is not installed")
    env = {"HOME": str(home), "PATH": os.environ["PATH"]}
    with subprocess.Popen([program, *args], env=env, stderr=subprocess.DEVNULL) as process:
        try:
            yield
        finally:
            process.kill()


def patience(what: str) -> Iterator[None]:
    """For a loop that polls."""
    deadline = time.monotonic() + START_SECONDS
    while time.monotonic() < deadline:
        yield
        time.sleep(0.02)
    raise TimeoutError(f"gave up waiting until {what}")


class Link:
    """Serves `bucket`, and mounts it at `point` on demand."""

    def __init__(self, home: Path, relay: Relay) -> None:
        self.home, self.relay = home, relay
        self.bucket, self.point = home / "bucket", home / "far"

    @contextlib.contextmanager
    def mounted(self, *options: str) -> Iterator[Path]:
        url = f"--webdav-url=http://127.0.0.1:{self.relay.port}"
        with rclone(self.home, "mount", ":webdav:", self.point, url, *options):
            for _ in patience("rclone has mounted"):
                if os.path.ismount(self.point):
                    break
            try:
                yield self.point
            finally:
                run("fusermount3", "-uz", self.point)


@contextlib.contextmanager
def slow_link(home: Path) -> Iterator[Link]:
    for name in ("bucket", "far"):
        (home / name).mkdir()
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    with rclone(home, "serve", "webdav", home / "bucket", f"--addr=127.0.0.1:{port}"):
        for _ in patience("the server listens"):
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    break
        with contextlib.closing(Relay(port)) as relay:
            yield Link(home, relay)
