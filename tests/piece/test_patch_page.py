"""Patches are what docs/patch-format.md says: a reader that follows the page can apply them."""

import os
import random
import re
import subprocess
from pathlib import Path

import harness
import patch_reader
from harness import sample_noise, sample_text

PAGE = (Path(__file__).resolve().parents[2] / "docs/patch-format.md").read_text(encoding="utf-8")


def rearranged(data, rng):
    """Has replacements, insertions, removals, and passages from near and far."""
    data = bytearray(data)
    for _ in range(rng.randint(1, 40)):
        at, size = rng.randrange(len(data)), rng.choice([1, 7, 60, 300])
        source = rng.choice([rng.randrange(len(data)), max(0, at - rng.randrange(400))])
        new = rng.choice([rng.randbytes(size), data[source : source + size], b""])
        data[at : at + rng.choice([0, size])] = new
    return bytes(data)


class Page(harness.Case):
    def make_patch(self, content, bases):
        paths = [self.dir / str(i) for i in range(1 + len(bases))]
        for path, data in zip(paths, [content, *bases]):
            path.write_bytes(data)
        command = [os.environ["MAKE_PATCH"], *paths]
        return subprocess.run(command, stdout=subprocess.PIPE, check=True, env=self.env).stdout

    def test_the_reader_applies_what_the_encoder_makes(self):
        for seed in range(40):
            rng = random.Random(seed)
            old = (sample_text if seed % 2 else sample_noise)(40000, seed)
            step = 40000 // (1 + seed % 4) + 1
            bases = [old[at : at + step] for at in range(0, len(old), step)]
            rng.shuffle(bases)
            new = rearranged(old, rng)
            patch = self.make_patch(new, bases)
            self.assertLess(len(patch), len(new) // 4)
            self.assertEqual(patch_reader.apply(patch, bases, len(new)), new)

    def test_the_example_is_what_the_encoder_makes(self):
        rows = dict(re.findall(r"^(base|piece|patch) +(.*)$", PAGE, re.MULTILINE))
        base, piece = rows["base"].encode(), rows["piece"].encode()
        self.assertEqual(self.make_patch(piece, [base]).hex(), rows["patch"].replace(" ", ""))

    def test_the_reader_refuses_a_wrong_base_or_length_and_a_short_patch(self):
        old = sample_noise(5000)
        new = old[:2000] + b"new" + old[2000:]
        patch = self.make_patch(new, [old])
        cases = [(patch, [b"?" + old[1:]], 5003), (patch, [old[:-1]], 5003), (patch, [old], 5002)]
        for case in cases + [(patch[:size], [old], 5003) for size in range(len(patch))]:
            with self.assertRaises(patch_reader.BadPatch):
                patch_reader.apply(*case)


if __name__ == "__main__":
    harness.main()
