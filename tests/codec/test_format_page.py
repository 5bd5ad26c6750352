"""A reader written from docs/chunk-format.md, to show that the page is complete and true.

It takes its tables from the page, and must turn each kept chunk into the content whose checksum
is in that chunk's header.
"""

import ctypes
import re
import unittest
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PAGE = (ROOT / "docs/chunk-format.md").read_text(encoding="utf-8")
PRIORS = (ROOT / "codec/coders/runs_priors.c").read_text(encoding="utf-8")
XXH3 = ctypes.CDLL("libxxhash.so.0").XXH3_64bits
XXH3.argtypes = [ctypes.c_char_p, ctypes.c_size_t]
XXH3.restype = ctypes.c_uint64
RANK, LENGTH = 0, 1


def checksum(data):
    return XXH3(data, len(data))


def page_row(title):
    line = next(line for line in PAGE.splitlines() if line.startswith(f"| {title} |"))
    return [int(cell) for cell in line.split("|")[2:-1]]


def prior_rows(name):
    text = PRIORS.split(f".{name} =")[1].split("\n.")[0]
    return [[*map(int, row.split(",")), 0] for row in re.findall(r"ODDS\(([\d,]+)\)", text)]


class Bits:
    def __init__(self, data):
        self.data, self.at = data, 0

    def take(self, count):
        window = int.from_bytes(self.data[self.at // 8 : self.at // 8 + 9], "little")
        value = window >> self.at % 8 & (1 << count) - 1
        self.at += count
        return value

    def zeros(self):
        return next(count for count in range(64) if self.take(1))

    def varint(self):
        byte = self.take(8)
        return byte if byte < 128 else byte - 128 + (self.varint() << 7)


def undo_sort(data, param, size):
    listed = re.search(r"```\n(_.*)\n```", PAGE)[1].encode().decode("unicode_escape").encode()
    order = [*range(9), *range(11, 32), *listed, *range(127, 256)] if param else range(256)
    place = {byte: i for i, byte in enumerate(order)}
    first = int.from_bytes(data[size : size + 3], "little")
    rows = sorted(range(size), key=lambda row: (place[data[row]], row != first))
    link = {row: i for i, row in enumerate(rows)}

    chains = max(c for c in (1, 2, 4, 8, 16, 32) if c == 1 or size // c >= 8192)
    stride = (size // chains - 64) // 128 * 128 + 64
    out, row_of, row = bytearray(size), {}, first
    for at in reversed(range(size)):
        out[at] = data[row]
        row = row_of[at] = link[row]
    assert data[size:] == b"".join(row_of[c * stride].to_bytes(3, "little") for c in range(chains))
    return bytes(out)


class Tables:
    def __init__(self, bits, plain):
        self.bits, self.plain = bits, plain
        self.weights = [page_row(f"`tables` {kind} weight") for kind in ("rank", "length")]
        bits.zeros()
        self.tables = [[self.read_table() for _ in range(8)] for _ in (RANK, LENGTH)]
        self.states = [bits.take(9), bits.take(9)]
        self.means = [[0] * 256, [0] * 256]

    def read_table(self):
        shares = [0] * 16
        for k in range(1, self.bits.take(4) + 1):
            width = self.bits.zeros() + 1
            shares[k] = 2**width + self.bits.take(width) - 2
        shares[0] = 512 - sum(shares)
        dealt = [k for k in range(16) for _ in range(shares[k])]
        table = []
        for _, k in sorted((i * 323 % 512, k) for i, k in enumerate(dealt)):
            table.append((k, shares[k]))
            shares[k] += 1
        return table

    def value(self, kind, byte):
        mean = self.means[kind][byte]
        k, number = self.tables[kind][mean // 32][self.states[kind]]
        shift = 10 - number.bit_length()
        self.states[kind] = self.bits.take(shift) + (number << shift) - 512
        self.means[kind][byte] = mean * 7 // 8 + self.weights[kind][k]
        return k, self.bits.take(self.plain[kind][k])

    def run(self, _, byte):
        return self.value(RANK, byte), self.value(LENGTH, byte)

    def excess(self):
        return self.bits.take(self.bits.take(5))

    def is_finished(self):
        return self.states == [0, 0]


@dataclass
class History:
    own: list
    rank_mean: int = 0
    length_mean: int = 0
    last_class: int = 0


class Runs:
    def __init__(self, bits, plain):
        self.bits, self.plain, self.excess = bits, plain, bits.varint
        self.weights = [page_row(f"`runs` {kind} weight") for kind in ("rank", "length")]
        self.grade = page_row("`runs` grade")
        self.main = [prior_rows("rank_by_mean"), prior_rows("length_by_mean")]
        self.second = [prior_rows("rank_by_last"), prior_rows("length_by_trend")]
        starts = prior_rows("any_rank") + prior_rows("any_length")
        self.bytes = [History([list(row) for row in starts]) for _ in range(256)]
        self.previous = self.trend = self.dither = 0
        self.states = [2**31, 2**31]

    def value(self, kind, main_row, second_row, past):
        main, second, own = self.main[kind][main_row], self.second[kind][second_row], past.own[kind]
        above = [(a + (b + c + 1) // 2 + 1) // 2 for a, b, c in zip(main, second, own)] + [32768]
        state, slot = divmod(self.states[kind], 32768)
        k = sum(edge > slot for edge in above[:16])
        state = state * (above[k - 1] - above[k]) + slot - above[k]
        state, plain = divmod(state, 2 ** self.plain[kind][k])
        self.states[kind] = state if state >= 2**31 else (state << 32) + self.bits.take(32)

        shift, own_shift = ((7, 4), (8, 5))[kind]
        dither = self.dither >> 8 - shift
        for i in range(16):
            goal = 15 - i + (32496 if i < k else 0)
            main[i] += goal + dither - main[i] >> shift
            second[i] += goal + dither - second[i] >> shift
            own[i] += goal - own[i] >> own_shift
        return k, plain

    def run(self, index, byte):
        if index % 65536 == 0:
            assert self.is_finished()
            self.states, self.dither = [self.bits.take(64), self.bits.take(64)], 0
        past, grade = self.bytes[byte], self.grade
        main_row = past.rank_mean // 16 * 16 + self.previous
        rank = self.value(RANK, main_row, grade[self.previous] * 16 + past.last_class, past)
        main_row = grade[rank[0]] * 16 + past.length_mean // 16
        length = self.value(LENGTH, main_row, grade[past.last_class] * 16 + self.trend // 256, past)

        past.rank_mean = (3 * past.rank_mean + self.weights[RANK][rank[0]]) // 4
        past.length_mean = (3 * past.length_mean + self.weights[LENGTH][length[0]]) // 4
        past.last_class = self.previous = rank[0]
        self.trend += self.weights[LENGTH][length[0]] - self.trend // 16
        self.dither = (self.dither + 157) % 256
        return rank, length

    def is_finished(self):
        return self.states == [2**31, 2**31]


def undo_coder(make_coder, data):
    bits = Bits(data)
    count, own_classes = divmod(bits.varint(), 2)
    plain = [page_row("Rank bits, if not stored"), page_row("Length bits")]
    if own_classes:
        plain[RANK] = [bits.take(4) for _ in range(16)]
    starts = [[1 + sum(2**b for b in row[:k]) for k in range(16)] for row in plain]
    queue = [bits.take(8) for _ in range(bits.take(8) + 1)]
    queue += [0] * (256 - len(queue))

    coder, out = make_coder(bits, plain), bytearray()
    for index in range(count):
        byte = queue.pop(0)
        rank, length = (starts[i][k] + more for i, (k, more) in enumerate(coder.run(index, byte)))
        out += bytes([byte]) * (length + coder.excess() if length == 641 else length)
        queue.insert(rank, byte)
    assert coder.is_finished() and bits.at == 8 * len(data)
    return bytes(out)


class FormatPage(unittest.TestCase):
    def check(self, chunk):
        bits = Bits(chunk)
        self.assertEqual((bits.take(16), bits.take(8)), (0x63B7, 1))
        count, sizes = bits.take(8) % 16, [bits.take(32)]
        steps = []
        for _ in range(count):
            steps.append((bits.take(8), bits.take(8), sizes[-1]))
            sizes.append(bits.take(32))
        content_sum, data = bits.take(64), chunk[24 + 6 * count :]
        self.assertEqual(len(data), sizes[-1])
        self.assertEqual(bits.take(32), checksum(data) % 2**32)
        self.assertEqual(bits.take(32), checksum(chunk[: 20 + 6 * count]) % 2**32)
        for stage, param, size in reversed(steps):
            if stage == 1:
                data = undo_sort(data, param, size)
            else:
                data = undo_coder({2: Tables, 3: Runs}[stage], data)
        self.assertEqual(checksum(data), content_sum)

    def test_a_reader_that_follows_the_page_decodes_the_kept_chunks(self):
        for pattern in ("tables-*", "runs-*", "default-random"):
            paths = sorted((ROOT / "tests/codec/kept").glob(pattern))
            self.assertTrue(paths)
            for path in paths:
                with self.subTest(path.name):
                    self.check(path.read_bytes())


if __name__ == "__main__":
    unittest.main()
