"""The program writes what docs/stage-formats.md says. These formats must never change."""

import random
import struct

import chunk_reader
import harness
import reference

BYTE_FOR_BYTE = {"x86", "planes", "delta", "xor", "mtf", "mtf-ahead", "mtf-wait"}


def medley(seed):
    """Something for every stage: text, runs, calls, numbers with outliers, and repeats."""
    rng = random.Random(seed)
    calls = b"".join(
        rng.choice([b"\xe8", b"\x48\x8d\x05", b"\x4c\x8b\x3d", b"\x90"])
        + struct.pack("<i", rng.randint(-(2**k), 2**k - 1))
        for k in list(range(8, 32)) * 4
    )
    numbers = b"".join(struct.pack("<Q", rng.getrandbits(9 if i % 50 else 60)) for i in range(300))
    runs = b"".join(rng.randbytes(1) * rng.randint(1, 2**k) for k in list(range(9)) * 5)
    bits = bytes(rng.choices(b"01", k=1500))  # a few bytes of this predict nothing
    text = harness.sample_text(1500, seed)
    return numbers + text + bytes(range(256)) + calls + runs + bits * 2 + text + b"end"


class Formats(harness.Case):
    def check(self, step, plain):
        name, _, parameter = step.partition(":")
        stage_id, decode = reference.STAGES[name]
        parameter = int(parameter or 0)
        data = self.bwtfs("transform", step, input=plain).stdout
        if name not in BYTE_FOR_BYTE:
            header, data = struct.unpack_from("<BBII", data), data[10:]
            self.assertEqual(header, (stage_id, parameter, len(plain), len(data)))
        self.assertTrue(decode(data, len(plain), parameter) == plain, step)
        return data

    def test_stages_without_a_parameter_decode_as_documented(self):
        for name in ("lz", "x86", "bwt", "mtf", "rle", "huffman", "ari", "mix"):
            with self.subTest(name):
                self.assertNotEqual(self.check(name, medley(1)), medley(1))
                self.check(name, b"x")
                self.check(name, b"x" * 300)

    def test_stages_with_a_parameter_decode_as_documented(self):
        for name in ("planes", "delta", "xor", "for", "pfor", "mtf-ahead", "mtf-wait"):
            for parameter in (1, 2, 3, 4, 8):
                with self.subTest(f"{name}:{parameter}"):
                    self.check(f"{name}:{parameter}", medley(parameter))

    def test_lz_has_both_kinds_of_match_in_that_test(self):
        data = self.check("lz", medley(1))
        tokens = {min(part[0], 2) for part in data[1:].split(data[:1])[1:] if part}
        self.assertEqual(tokens, {0, 1, 2})

    def test_lzp_decodes_as_documented(self):
        for least in (8, 12, 40, 255):
            with self.subTest(least):
                self.assertLess(len(self.check(f"lzp:{least}", medley(least))), len(medley(least)))
                self.check(f"lzp:{least}", b"x")
                self.check(f"lzp:{least}", b"x" * 300)

    def test_pairs_decodes_as_documented_with_rare_bytes_and_as_a_copy(self):
        text = harness.sample_text(70000).replace(b"\n", b"\n" + b" " * 9)
        plain = b"\xfe" + text[:30000] + bytes(range(200, 240)) + text[30000:] + b"\0"
        for aim in (0, 1):
            with self.subTest(aim):
                self.assertLess(len(self.check(f"pairs:{aim}", plain)), len(plain) * 3 // 4)
                self.assertEqual(self.check(f"pairs:{aim}", medley(1)), b"\0" + medley(1))

    def test_mix_decodes_as_documented_at_the_size_of_a_chunk(self):
        rng = random.Random(3)
        column = self.bwtfs("transform", "bwt", input=harness.sample_text(20000)).stdout
        runs = b"".join(bytes([i % 3]) * rng.randint(2**i, 2 ** (i + 1)) for i in range(18))
        self.assertLess(len(self.check("mix", column + runs)), 20000)

    def test_the_compressed_stream_is_framed_as_documented(self):
        plain = harness.sample_noise(150000)
        data = self.bwtfs("compress", "--chunk-size=64k", input=plain).stdout
        self.assertEqual(data[:8], bytes.fromhex("89 62 77 74 66 73 7A 01"))
        at, chain = 8, 0
        for content in (plain[:65536], plain[65536:131072], plain[131072:], b""):
            size, stored_chain = struct.unpack_from("<II", data, at)
            chunk, at = data[at + 8 : at + 8 + size], at + 8 + size
            header = chunk[: size - len(content)]  # noise is stored as it is
            chain = chunk_reader.checksum(header, chain) % 2**32
            self.assertEqual((stored_chain, chunk), (chain, header + content))
        self.assertEqual((size, at), (0, len(data)))


if __name__ == "__main__":
    harness.main()
