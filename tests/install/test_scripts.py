"""The set-up scripts: what they say when they cannot install, and how they count tests."""

import json
import shutil
import sys
from pathlib import Path

import harness

SCRIPTS = Path(__file__).resolve().parents[2] / "scripts"


class MissingPackages(harness.Case):
    """Runs a script with a $PATH that holds no build tools, and at most a stand-in for apt-get."""

    def complaint(self, script, apt=None):
        tools = self.dir / "bin"
        tools.mkdir(exist_ok=True)
        for name in ("bash", "dirname", "env"):
            shutil.copy(shutil.which(name), tools)
        if apt:
            (tools / "apt-get").write_text(f"#!/bin/sh\n{apt}\n")
            (tools / "apt-get").chmod(0o755)
        done = self.run_program(SCRIPTS / script, env={"PATH": str(tools)}, status=1)
        self.assertEqual([path.name for path in self.dir.iterdir()], ["bin"])
        return done.stderr.decode()

    def test_without_apt_they_name_the_packages(self):
        self.assertRegex(self.complaint("start"), r"equivalents .*: gcc meson .*libfuse3-dev.* fuse3")
        self.assertRegex(self.complaint("test"), r"equivalents .*: gcc meson .*libcmocka-dev")

    def test_when_apt_cannot_install_they_give_the_command(self):
        self.assertRegex(self.complaint("start", "exit 100"), r"apt-get install gcc meson ")


class Counting(harness.Case):
    def count(self, *programs, flags=(), status=0):
        records = [{"name": "p", "result": result, "stdout": out} for result, out in programs]
        (self.dir / "log").write_text("".join(json.dumps(record) + "\n" for record in records))
        script = SCRIPTS / "count_tests.py"
        done = self.run_program(sys.executable, script, *flags, "log", status=status)
        return done.stdout.decode().splitlines()[-1]

    def test_counts_the_cases_of_tap_and_cmocka_and_plain_programs(self):
        tap = ("OK", "ok 1 - a\nok 2 - b # SKIP no FUSE\n1..2\n")
        cmocka = ("OK", "[ RUN      ] c\n[       OK ] c\n[       OK ] d\n")
        summary = self.count(tap, cmocka, ("OK", ""), ("SKIP", ""))
        self.assertEqual(summary, "4 passed, 0 failed, 2 skipped")

    def test_a_crash_after_passed_cases_is_a_failure(self):
        summary = self.count(("FAIL", "ok 1 - a\n"), ("TIMEOUT", ""), status=1)
        self.assertEqual(summary, "1 passed, 2 failed, 0 skipped")

    def test_a_skip_fails_where_skips_are_forbidden(self):
        summary = self.count(("SKIP", "ok 1 - a # SKIP\n"), flags=["--forbid-skips"], status=1)
        self.assertEqual(summary, "0 passed, 1 failed, 0 skipped")

    def test_a_run_without_tests_fails(self):
        self.assertEqual(self.count(status=1), "0 passed, 0 failed, 0 skipped")


if __name__ == "__main__":
    harness.main()
