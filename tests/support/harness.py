"""The base of the tests that run the bwtfs program, with or without a mount.

A test file subclasses `Case` and ends with `harness.main()`, which prints TAP. It needs $BWTFS, the
program's path, and this directory on $PYTHONPATH. Arguments select tests, as with unittest.
"""

import contextlib
import os
import random
import re
import shutil
import stat
import subprocess
import sys
import tempfile
import time
import traceback
import unittest
from pathlib import Path

BWTFS = os.path.abspath(os.environ.get("BWTFS", "build/bwtfs"))
TIMEOUT = 120
CAP_SYS_ADMIN = 21
SANITIZER_REPORT = re.compile(rb"runtime error: |(ERROR|WARNING): \w+Sanitizer")


def sample_text(size, seed=0):
    """Seeded bytes that compress about as well as prose."""
    rng = random.Random(seed)
    words = [bytes(rng.choices(b"etaoinshrdlucmfwyp", k=rng.randint(2, 9))) for _ in range(400)]
    words.append(b"\n")
    return b" ".join(rng.choices(words, k=size // 2 + 1))[:size]


def sample_noise(size, seed=0):
    """Seeded bytes that do not compress."""
    return random.Random(seed).randbytes(size)


def write_tree(root, files):
    """Creates `root` and, under it, each file of a {relative path: bytes} mapping."""
    root.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(content)
    return root


def snapshot(root):
    """What a faithful copy keeps of everything under `root`, by relative path."""
    found = {}
    for path in root.rglob("*"):
        st = path.lstat()
        facts = {"mode": st.st_mode, "owner": (st.st_uid, st.st_gid), "mtime": st.st_mtime_ns}
        if not stat.S_ISDIR(st.st_mode):
            facts.update(links=st.st_nlink, device=st.st_rdev)
        if stat.S_ISREG(st.st_mode):
            facts["content"] = path.read_bytes()
        if stat.S_ISLNK(st.st_mode):
            facts["target"] = os.readlink(path)
        else:
            facts["xattrs"] = {name: os.getxattr(path, name) for name in os.listxattr(path)}
        found[str(path.relative_to(root))] = facts
    return found


def mount_points():
    """Every mount point, stale ones included."""
    lines = Path("/proc/self/mountinfo").read_bytes().splitlines()
    fields = (line.split(b" ")[4] for line in lines)
    plain = (re.sub(rb"\\([0-7]{3})", lambda m: bytes([int(m[1], 8)]), field) for field in fields)
    return [Path(os.fsdecode(path)) for path in plain]


def obstacle_to_fuse():
    """Why this process cannot mount, or None. It does not try bwtfs, whose faults must not skip."""
    try:
        os.close(os.open("/dev/fuse", os.O_RDWR))
    except OSError as error:
        return f"cannot open /dev/fuse: {error.strerror}"
    status = dict(re.findall(r"^(\w+):\s*(.*)", Path("/proc/self/status").read_text(), re.MULTILINE))
    if not int(status["CapBnd"], 16) >> CAP_SYS_ADMIN & 1:
        return "mounting needs CAP_SYS_ADMIN, which this container withholds"
    if os.geteuid() != 0 and status["NoNewPrivs"] == "1":
        return "fusermount3 cannot gain privileges here"
    if os.geteuid() != 0 and not shutil.which("fusermount3"):
        return "fusermount3 is not installed"
    if os.geteuid() != 0 and not os.path.exists("/etc/mtab"):
        return "fusermount3 needs /etc/mtab to unmount for a user"
    return None


class Case(unittest.TestCase):
    """Gives each test a scratch directory, `self.dir`, in which the program runs.

    Whatever is still mounted there is unmounted afterwards, and a sanitizer's report from any
    process, a background daemon included, fails the test.
    """

    def setUp(self):
        top = Path(tempfile.mkdtemp(prefix="bwtfs-test-")).resolve()
        top.chmod(0o755)
        self.dir = top / "scratch"
        self.dir.mkdir()
        self._reports = top / "reports"
        self._reports.mkdir()
        self._reports.chmod(0o1777)
        self.env = dict(os.environ)
        for name in ("ASAN_OPTIONS", "UBSAN_OPTIONS", "TSAN_OPTIONS"):
            ours = f"halt_on_error=1:exitcode=99:log_path={self._reports}/report"
            self.env[name] = f"{self.env.get(name, '')}:{ours}"
        self.addCleanup(self._remove, top)
        self.addCleanup(self._check_reports)
        self.addCleanup(self._detach_mounts)

    def _detach_mounts(self):
        for point in reversed(mount_points()):
            if point.is_relative_to(self.dir):
                tool = ["umount", "-cl"] if os.geteuid() == 0 else ["fusermount3", "-uz"]
                subprocess.run([*tool, point], timeout=TIMEOUT, check=True)

    def _check_reports(self):
        reports = "".join(path.read_text(errors="replace") for path in self._reports.iterdir())
        if SANITIZER_REPORT.search(reports.encode()):
            self.fail(f"a sanitizer reported:\n{reports}")

    @staticmethod
    def _remove(top):
        subprocess.run(["chmod", "-Rf", "u+rwX", top], check=False)
        subprocess.run(["rm", "-rf", "--one-file-system", top], check=False)

    def _defaults(self, options):
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        if "input" not in options:
            streams["stdin"] = subprocess.DEVNULL
        return {"cwd": self.dir, "env": self.env, **streams, **options}

    def run_program(self, *argv, status=0, timeout=TIMEOUT, **options):
        """Runs any program and checks its exit status, unless that is None. Output is bytes."""
        done = subprocess.run(argv, timeout=timeout, check=False, **self._defaults(options))
        errors = done.stderr or b""
        if SANITIZER_REPORT.search(errors) or status not in (None, done.returncode):
            self.fail(f"{argv} exited with {done.returncode}:\n{errors.decode(errors='replace')}")
        return done

    def bwtfs(self, *args, **options):
        """Runs bwtfs as `run_program` does."""
        return self.run_program(BWTFS, *args, **options)

    def start(self, *args, **options):
        """Starts bwtfs and returns its Popen. It is killed if it outlives the test."""
        process = self.enterContext(subprocess.Popen([BWTFS, *args], **self._defaults(options)))
        self.addCleanup(process.kill)
        return process

    def wait_until(self, condition, what):
        """Polls until `condition()` is true, and fails if that takes too long."""
        deadline = time.monotonic() + TIMEOUT
        while not condition():
            if time.monotonic() > deadline:
                self.fail(f"gave up waiting until {what}")
            time.sleep(0.01)

    def require_fuse(self):
        """Skips the test where it cannot mount, except in CI, where that is a failure."""
        if reason := obstacle_to_fuse():
            (self.fail if os.environ.get("CI") else self.skipTest)(reason)

    def require_root(self):
        if os.geteuid() != 0:
            self.skipTest("needs root")

    def require_program(self, name):
        if not shutil.which(name):
            self.skipTest(f"{name} is not installed")

    @contextlib.contextmanager
    def mounted(self, store="store", point="mnt", options=None):
        """Mounts a store, yields the mount point's Path, and unmounts. Paths may be relative."""
        self.require_fuse()
        point = self.dir / point
        point.mkdir(parents=True, exist_ok=True)
        self.bwtfs("mount", store, point, *(["-o", options] if options else []))
        try:
            yield point
        except BaseException:
            self.bwtfs("unmount", point, status=None)
            raise
        self.bwtfs("unmount", point)


# For a long test whose code other tests take under the sanitizers, with less data.
bulky = unittest.skipIf(
    os.environ.get("BWTFS_SANITIZERS", "none") != "none", "too long under the sanitizers"
)


class TapResult(unittest.TestResult):
    """Prints a TAP line for each test, and one more for each subtest that fails or is skipped."""

    def __init__(self):
        super().__init__()
        self.lines = 0

    def _print(self, verdict, test, suffix="", error=None):
        self.lines += 1
        name = ascii(test.id().removeprefix("__main__."))[1:-1].replace("#", "")
        print(f"{verdict} {self.lines} - {name}{suffix}", flush=True)
        if error:
            print(f"--- {name}", file=sys.stderr)
            traceback.print_exception(*error)

    def addSuccess(self, test):
        self._print("ok", test)

    def addSkip(self, test, reason):
        self._print("ok", test, f" # SKIP {' '.join(reason.split())}")

    def addFailure(self, test, err):
        super().addFailure(test, err)
        self._print("not ok", test, error=err)

    addError = addFailure

    def addSubTest(self, test, subtest, err):
        if err:
            self.addFailure(subtest, err)


class TapRunner:
    def run(self, suite):
        result = TapResult()
        suite.run(result)
        if result.lines == 0:
            sys.exit("no test was selected")
        print(f"1..{result.lines}")
        return result


def main():
    unittest.main(testRunner=TapRunner())
