"""What `meson install` lays down, and that it works from there."""

import os
import re
import shlex
import subprocess
import tempfile
from pathlib import Path

import harness

HERE = Path(__file__).resolve().parent
TOP = HERE.parents[1]
VERSION = os.environ["BWTFS_VERSION"]


class Installed(harness.Case):
    @classmethod
    def setUpClass(cls):
        cls.root = Path(cls.enterClassContext(tempfile.TemporaryDirectory(prefix="bwtfs-test-")))
        build = Path(harness.BWTFS).parent
        install = ["meson", "install", "-C", build, "--no-rebuild", "--destdir", cls.root]
        subprocess.run(install, stdout=subprocess.DEVNULL, check=True)

    def installed(self, ending):
        (path,) = (path for path in self.root.rglob("*") if path.match(ending))
        return path

    def output(self, *argv, **options):
        return self.run_program(*argv, **options).stdout.decode()

    def test_installs_these_files_and_no_others(self):
        names = [path.name for path in self.root.rglob("*") if not path.is_dir()]
        self.assertCountEqual(names, [
            "bwtfs", "mount.bwtfs", "mount.fuse.bwtfs", "umount.fuse.bwtfs",
            "bwtfs", "bwtfs.1", "mount.bwtfs.8", "mount.fuse.bwtfs.8", "umount.fuse.bwtfs.8",
            "libbwtfs-codec.so", "libbwtfs-codec.so.1", "libbwtfs-codec.so.1.1.0",
            "bwtfs_codec.h", "bwtfs-codec.pc",
            "bwtfs-scrub@.service", "bwtfs-scrub@.timer",
        ])
        self.assertIn("complete ", self.installed("bash-completion/completions/bwtfs").read_text())

    def test_the_program_stores_and_returns_a_file(self):
        program = self.installed("bin/bwtfs")
        harness.write_tree(self.dir / "source", {"file": b"installed"})
        self.run_program(program, "import", "store", "source")
        self.assertEqual(self.output(program, "cat", "store", "file"), "installed")

    def test_both_helpers_are_the_program_and_take_the_arguments_of_mount(self):
        for name in ("mount.bwtfs", "mount.fuse.bwtfs"):
            program = self.root / self.installed(name).readlink().relative_to("/")
            self.assertEqual(program, self.installed("bin/bwtfs"))
            self.assertIn("[-sfnv]", self.output(name, "--help", executable=program))

    def test_a_program_builds_against_the_library_with_pkg_config(self):
        libdir = self.installed("libbwtfs-codec.so").parent
        self.env.update(
            PKG_CONFIG_LIBDIR=str(self.installed("pkgconfig")),
            PKG_CONFIG_SYSROOT_DIR=str(self.root),
            LD_LIBRARY_PATH=str(libdir),
        )
        flags = shlex.split(self.output("pkg-config", "--cflags", "--libs", "bwtfs-codec"))
        self.run_program("cc", "-std=c99", "-Wall", "-Werror", HERE / "round_trip.c", *flags)
        content, chunk = map(int, self.output("./a.out", "banana").split())
        self.assertEqual(content, 100_000)
        self.assertLess(chunk, 200)
        self.assertRegex(self.output("objdump", "-p", "a.out"), r"NEEDED +libbwtfs-codec\.so\.1\n")

    def test_the_library_exports_the_functions_of_its_header_and_nothing_else(self):
        header = self.installed("bwtfs_codec.h").read_text()
        declared = re.findall(r"^BWC_API [^(]*?(\w+)\(", header, re.MULTILINE)
        library = self.installed("libbwtfs-codec.so")
        exported = self.output("nm", "-D", "--defined-only", "--just-symbols", library).split()
        self.assertIn("bwc_encode", declared)
        self.assertCountEqual(exported, declared)

    def test_the_program_and_the_debian_package_have_the_version_of_the_project(self):
        self.assertIn(VERSION, self.output(self.installed("bin/bwtfs"), "--version").split())
        self.assertRegex((TOP / "debian/changelog").read_text(), rf"\Abwtfs \({VERSION}\)")


if __name__ == "__main__":
    harness.main()
