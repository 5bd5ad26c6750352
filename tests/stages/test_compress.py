"""bwtfs compress and decompress."""

import fcntl
import os
import pty
import select
import signal
import struct
import subprocess
import termios

import harness

CHUNK = 65536
PLAIN = harness.sample_text(2 * CHUNK) + harness.sample_noise(CHUNK) + harness.sample_text(999, 1)


def split(stream):
    """The signature and each frame."""
    parts, at = [stream[:8]], 8
    while at < len(stream):
        parts.append(stream[at : at + 8 + struct.unpack_from("<I", stream, at)[0]])
        at += len(parts[-1])
    return parts


class StreamCase(harness.Case):
    def compress(self, plain, *options):
        done = self.bwtfs("compress", "--chunk-size", "64k", *options, input=plain)
        self.assertEqual(done.stderr, b"")
        return done.stdout

    def decompress(self, stream, *options):
        return self.bwtfs("decompress", *options, input=stream).stdout

    def refused(self, stream, cause, plain=PLAIN):
        """Returns what was written, which is never a wrong byte."""
        done = self.bwtfs("decompress", input=stream, status=1)
        self.assertRegex(done.stderr.decode(), f"^bwtfs decompress: standard input: .*({cause}).*\n$")
        self.assertTrue(plain.startswith(done.stdout))
        return done.stdout


class RoundTrips(StreamCase):
    def test_every_level_and_recipe_round_trips(self):
        recipes = ("raw", "max", "bwt,mtf,huffman", "rle,bwt,mtf,rle,ari", "delta:2,pfor:2")
        levels = [("--level", level) for level in ("fast", "default", "max")]
        for options in levels + [("--recipe", recipe) for recipe in recipes]:
            with self.subTest(options):
                self.assertTrue(self.decompress(self.compress(PLAIN, *options)) == PLAIN)

    def test_sizes_around_a_chunk_round_trip(self):
        for size in (0, 1, CHUNK - 1, CHUNK, CHUNK + 1, 2 * CHUNK):
            stream = self.compress(PLAIN[:size])
            self.assertEqual(len(split(stream)), 2 + -(-size // CHUNK))
            self.assertTrue(self.decompress(stream) == PLAIN[:size])

    def test_the_number_of_threads_changes_nothing(self):
        plain = (PLAIN + bytes(3 * CHUNK)) * 5
        stream = self.compress(plain, "--threads=1")
        for threads in ("2", "3", "16"):
            self.assertTrue(self.compress(plain, "--threads", threads) == stream)
            self.assertTrue(self.decompress(stream, "-T", threads) == plain)

    def test_streams_may_follow_each_other(self):
        streams = b"".join(map(self.compress, (b"one ", b"", b"two")))
        self.assertEqual(self.decompress(streams), b"one two")

    def test_a_file_may_be_named_with_options_on_either_side(self):
        (self.dir / "plain").write_bytes(PLAIN)
        stream = self.bwtfs("compress", "-l", "fast", "plain", "--chunk-size=0.0625MiB").stdout
        self.assertTrue(stream == self.compress(PLAIN, "--level=fast", "-"))
        (self.dir / "stream").write_bytes(stream)
        self.assertTrue(self.bwtfs("decompress", "stream").stdout == PLAIN)

    def test_noise_grows_by_under_a_thousandth_even_in_the_smallest_chunks(self):
        self.assertLess(len(self.compress(harness.sample_noise(10**6))), 10**6 + 1000)

    def test_output_flows_before_the_input_ends(self):
        process = self.start("compress", "--chunk-size=64k", stdin=subprocess.PIPE)
        process.stdin.write(PLAIN[:CHUNK])
        process.stdin.flush()
        self.assertTrue(select.select([process.stdout], [], [], harness.TIMEOUT)[0])


class BadInput(StreamCase):
    def test_a_cut_between_chunks_is_noticed_after_all_before_it_is_written(self):
        parts = split(self.compress(PLAIN))
        for count in range(1, len(parts)):
            written = self.refused(b"".join(parts[:count]), "truncated")
            self.assertEqual(len(written), min((count - 1) * CHUNK, len(PLAIN)))

    def test_every_cut_and_every_damaged_byte_is_noticed(self):
        plain = b"abc" * 40
        stream = self.compress(plain)
        for at in range(len(stream)):
            self.refused(stream[: max(at, 1)], "truncated", plain)
            damaged = stream[:at] + bytes([stream[at] ^ 1 << at % 8]) + stream[at + 1 :]
            self.refused(damaged, "damaged|truncated|not bwtfs|newer", plain)

    def test_damage_is_located_and_stops_the_output_there(self):
        parts = split(self.compress(PLAIN))
        parts[2] = parts[2][:500] + b"oops" + parts[2][504:]
        written = self.refused(b"".join(parts), f"at byte {len(parts[0] + parts[1])}: .*damaged")
        self.assertEqual(len(written), CHUNK)

    def test_missing_repeated_and_swapped_chunks_are_noticed(self):
        parts = split(self.compress(PLAIN))
        for order in ("02345", "01345", "01235", "05", "0112345", "021345"):
            self.refused(b"".join(parts[int(i)] for i in order), "damaged")

    def test_foreign_and_empty_input_is_named_as_such(self):
        for data in (b"", b"x", PLAIN, b"BZh91AY&SY" + bytes(50)):
            self.refused(data, "not bwtfs compressed data")

    def test_bytes_after_the_end_are_an_error(self):
        self.assertEqual(len(self.refused(self.compress(PLAIN) + b"junk", "not bwtfs")), len(PLAIN))

    def test_a_newer_version_is_named_as_such(self):
        stream = self.compress(PLAIN)
        self.refused(stream[:7] + b"\2" + stream[8:], "newer version")

    def test_an_absurd_size_is_refused_without_waiting_for_more_input(self):
        stream = self.compress(PLAIN)
        self.fails_with_its_input_open(stream[:8] + b"\xff" * 4 + stream[12:1000])

    def test_an_error_ends_the_command_while_another_thread_waits_for_input(self):
        signature, frame = split(self.compress(PLAIN))[:2]
        self.fails_with_its_input_open(signature + frame[:-4] + b"oops")

    def fails_with_its_input_open(self, data):
        process = self.start("decompress", "-T4", stdin=subprocess.PIPE)
        process.stdin.write(data)
        process.stdin.flush()
        self.assertEqual(process.wait(harness.TIMEOUT), 1)
        self.assertIn(b"damaged", process.stderr.read())


class Manners(StreamCase):
    def test_bad_options_are_refused_with_their_cause(self):
        for options, cause in {
            ("--level", "best"): b"best",
            ("--recipe", "bwt,nope"): b"nope",
            ("--level=max", "--recipe=bwt"): b"not both",
            ("--chunk-size", "17M"): b"16 MiB",
            ("--chunk-size", "1k"): b"64 KiB",
            ("--threads", "0"): b"threads",
        }.items():
            done = self.bwtfs("compress", *options, input=b"text", status=2)
            self.assertIn(cause, done.stderr)
            self.assertEqual(done.stdout, b"")

    def test_unreadable_input_is_named_and_gives_no_output(self):
        write_only = self.enterContext(open(self.dir / "out", "wb"))
        for command in (["compress"], ["decompress"], ["transform", "mtf"]):
            for path, cause in (("absent", b"absent: No such file"), (".", b".: Is a directory")):
                done = self.bwtfs(*command, path, status=1)
                self.assertIn(cause, done.stderr)
            done = self.bwtfs(*command, stdin=write_only, status=1)
            self.assertIn(b"standard input: Bad file descriptor", done.stderr)
            self.assertEqual(done.stdout, b"")

    def test_a_full_disk_fails_the_command_even_on_endless_input(self):
        full = self.enterContext(open("/dev/full", "wb"))
        for args in (
            ["compress", "/dev/urandom"],
            ["compress"],
            ["decompress"],
            ["transform", "mtf", "/dev/zero"],
            ["explain", "banana"],
        ):
            done = self.bwtfs(*args, input=self.compress(b"text"), stdout=full, status=1)
            self.assertEqual(done.stderr.count(b"No space left"), 1)

    def terminal(self):
        ours, theirs = pty.openpty()
        self.addCleanup(os.close, ours)
        self.addCleanup(os.close, theirs)
        fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 100, 0, 0))
        self.env["TERM"] = "xterm"
        return ours, theirs

    def test_compressed_data_stays_off_a_terminal(self):
        _, terminal = self.terminal()
        self.assertIn(b"terminal", self.bwtfs("compress", stdout=terminal, status=2).stderr)
        self.assertIn(b"terminal", self.bwtfs("decompress", stdin=terminal, status=2).stderr)

    def test_a_terminal_shows_progress_and_ctrl_c_leaves_a_stream_known_to_be_cut(self):
        screen, terminal = self.terminal()
        with open(self.dir / "holes", "wb") as holes, open(self.dir / "out", "wb") as out:
            holes.truncate(1 << 40)
            process = self.start("compress", "holes", "--chunk-size=64k", stdout=out, stderr=terminal)
        shown = b""
        while b"left" not in shown:
            self.assertTrue(select.select([screen], [], [], harness.TIMEOUT)[0])
            shown += os.read(screen, 4096)
        self.assertRegex(shown, rb"compressing: .*/s")
        process.send_signal(signal.SIGINT)
        self.assertEqual(process.wait(harness.TIMEOUT), -signal.SIGINT)
        self.bwtfs("decompress", "out", stdout=subprocess.DEVNULL, status=1)


if __name__ == "__main__":
    harness.main()
