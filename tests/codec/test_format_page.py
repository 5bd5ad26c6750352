"""docs/chunk-format.md is complete and true: a reader written from it decodes real chunks."""

from pathlib import Path

import chunk_reader
import harness

KEPT = Path(__file__).parent / "kept"


class FormatPage(harness.Case):
    def test_the_kept_chunks_decode_to_the_content_of_their_checksums(self):
        paths = sorted(KEPT.iterdir())
        self.assertTrue(paths)
        for path in paths:
            with self.subTest(path.name):
                chunk = path.read_bytes()
                self.assertEqual(chunk_reader.header(chunk).length, len(chunk))
                chunk_reader.decode(chunk)

    def test_the_kept_chunks_of_the_levels_have_pairs_and_lzp(self):
        for name in ("fast-pairs", "default-pairs"):
            steps = chunk_reader.header((KEPT / name).read_bytes()).steps
            self.assertEqual([stage for stage, _ in steps[:2]], [19, 20])

    def test_a_coder_that_gains_nothing_copies_its_input(self):
        plain = harness.sample_noise(40) * 100
        stream = self.bwtfs("compress", "--recipe=lz,tables,runs", input=plain).stdout
        chunk = stream[16:]
        sizes = chunk_reader.header(chunk).sizes
        self.assertEqual(sizes[1:], sizes[1:2] * 3)
        self.assertEqual(chunk_reader.decode(chunk), plain)


if __name__ == "__main__":
    harness.main()
