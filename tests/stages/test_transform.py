"""bwtfs transform and explain."""

import re

import harness

MIB = 1 << 20
STAGES = (
    "bwt mtf mtf-ahead:3 mtf-wait:3 rle huffman ari delta:3 xor:7 for:3 pfor:8 planes:5 x86 lz "
    "lzp:20 pairs sort tables runs mix"
).split()


class Transform(harness.Case):
    def transform(self, data, *args):
        return self.bwtfs("transform", *args, input=data).stdout

    def test_the_output_for_a_short_text_ends_with_its_column(self):
        self.assertTrue(self.transform(b"DRDOBBS", "bwt").endswith(b"\3\0\0\0OBRSDDB"))

    def test_mtf_and_delta_write_nothing_but_their_bytes(self):
        self.assertEqual(list(self.transform(b"tttWtwttt", "mtf")), [116, 0, 0, 88, 1, 119, 1, 0, 0])
        self.assertEqual(list(self.transform(bytes([1, 3, 6, 8, 10]), "delta:1")), [1, 2, 3, 2, 2])

    def test_every_stage_round_trips_from_nothing_to_several_blocks(self):
        part = harness.sample_text(9000) + harness.sample_noise(2000) + bytes(340000)
        for stage in STAGES:
            for data in (b"", b"x", (part * 3)[:MIB], part * 3 + b"x"):
                with self.subTest(f"{stage} on {len(data)} bytes"):
                    self.assertTrue(self.transform(self.transform(data, stage), "-d", stage) == data)

    def test_the_help_names_every_stage(self):
        words = re.findall(r"[\w-]+", self.bwtfs("transform", "--help").stdout.decode())
        self.assertLessEqual({stage.partition(":")[0] for stage in STAGES}, set(words))

    def test_mtf_delta_and_xor_do_not_start_again_at_a_block(self):
        data = b"abc" * MIB
        for stage in ("mtf", "mtf-wait:2", "mtf-ahead:200", "delta:3", "xor:3"):
            self.assertLessEqual(max(self.transform(data, stage)[12:]), 2, stage)

    def test_a_list_gives_the_same_bytes_as_a_pipe(self):
        stages = ["rle", "bwt", "mtf", "delta:3", "rle", "huffman"]
        data = piped = harness.sample_text(100000) * 11
        for stage in stages:
            piped = self.transform(piped, stage)
        self.assertTrue(self.transform(data, ",".join(stages)) == piped)
        self.assertTrue(self.transform(piped, ",".join(stages), "--decode") == data)

    def test_a_short_input_may_expand_into_many_blocks(self):
        data = bytes(9 * MIB)
        packed = self.transform(data, "for:8,rle,rle")
        self.assertTrue(self.transform(packed, "-d", "for:8,rle,rle") == data)

    def test_undoing_the_wrong_stage_or_damage_names_the_cause(self):
        good = self.transform(b"banana", "bwt")
        for stage, data, cause in (
            ("bwt", b"plain text that is long enough", b"not the output of stage 'bwt'"),
            ("rle", good, b"not the output of stage 'rle'"),
            ("for:2", self.transform(b"banana", "for:1"), b"not the output of stage 'for:2'"),
            ("bwt", good[:5], b"truncated"),
            ("bwt", good[:10], b"truncated"),
            ("bwt", good[:-1], b"truncated"),
            ("bwt", good[:2] + b"\xff" * 8, b"damaged"),
            ("bwt", good[:10] + b"\6" + good[11:], b"damaged"),
        ):
            done = self.bwtfs("transform", "-d", stage, input=data, status=1)
            self.assertIn(cause, done.stderr)
            self.assertEqual(done.stdout, b"")

    def test_a_bad_list_is_refused_with_its_cause(self):
        for stages, cause in {
            "bwt,mft": b"mft",
            "delta:9": b"1 to 8",
            "bwt,": b"missing",
            "max": b"not a list of stages",
            ",".join(["mtf"] * 9): b"at most 8",
        }.items():
            self.assertIn(cause, self.bwtfs("transform", stages, status=2).stderr)


class Explain(harness.Case):
    def explain(self, text):
        return self.bwtfs("explain", text).stdout.decode("ascii")

    def test_every_step_is_shown(self):
        lines = [" ".join(line.split()) for line in self.explain("abracadabra").splitlines()]
        for expected in (
            "1 bracadabraa",
            "0 a aabracadabr r",
            "2 a abracadabra a <- original",
            "Last column: rdarcaaaabb",
            "next 2 5 6 7 8 9 10 4 1 0 3",
            "row 2 6 10 3 7 4 8 1 5 9 0",
            "F a b r a c a d a b r a",
            "rank 114 101 99 2 101 2 0 0 0 101 0",
        ):
            self.assertIn(expected, lines)

    def test_the_matrix_is_sorted_even_for_a_periodic_text(self):
        for text in ("a", "aaaa", "xoxoxo", "BANANA"):
            rows = re.findall(r"^ +\d+   \w  (\w+)   \w(?: <- original)?$", self.explain(text), re.M)
            self.assertEqual(rows, sorted(text[i:] + text[:i] for i in range(len(text))))

    def test_the_longest_text_of_any_bytes_fits_a_terminal_and_is_harmless(self):
        for line in self.explain((b"\x1b[2J \xff\n\xc3\xa9" * 7)[:50]).split("\n"):
            self.assertRegex(line, r"^[ -~]{0,80}$")

    def test_too_long_a_text_is_refused_with_the_limit(self):
        self.assertIn(b"the limit is 50", self.bwtfs("explain", "x" * 51, status=2).stderr)

    def test_an_empty_text_is_refused(self):
        self.assertIn(b"empty", self.bwtfs("explain", "", status=2).stderr)


if __name__ == "__main__":
    harness.main()
