"""A slow decoder of whole chunks that follows docs/chunk-format.md, and takes its tables from it.

The stages that the page leaves out come from tests/stages/reference.py. Damage fails an assertion.
"""

import ctypes
import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import reference

ROOT = Path(__file__).resolve().parents[2]
PRIORS = (ROOT / "codec/coders/runs_priors.c").read_text(encoding="utf-8")
XXH3 = ctypes.CDLL("libxxhash.so.0").XXH3_64bits_withSeed
XXH3.argtypes = [ctypes.c_char_p, ctypes.c_size_t, ctypes.c_uint64]
XXH3.restype = ctypes.c_uint64
RANK, LENGTH = 0, 1


def checksum(data, seed=0):
    return XXH3(bytes(data), len(data), seed)


def page_row(title):
    line = next(line for line in reference.CHUNK_PAGE.splitlines() if line.startswith(f"| {title} |"))
    return [int(cell) for cell in line.split("|")[2:-1]]


def prior_rows(name):
    text = PRIORS.split(f".{name} =")[1].split("\n.")[0]
    return [[*map(int, row.split(",")), 0] for row in re.findall(r"ODDS\(([\d,]+)\)", text)]


def zeros(source):
    return next(count for count in range(64) if source.bits(1))


def undo_sort(data, size, param):
    order = reference.TEXT_ORDER if param else range(256)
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
    def __init__(self, source, plain):
        self.source, self.plain = source, plain
        self.weights = [page_row(f"`tables` {kind} weight") for kind in ("rank", "length")]
        zeros(source)
        self.tables = [[self.read_table() for _ in range(8)] for _ in (RANK, LENGTH)]
        self.states = [source.bits(9), source.bits(9)]
        self.means = [[0] * 256, [0] * 256]

    def read_table(self):
        shares = [0] * 16
        for k in range(1, self.source.bits(4) + 1):
            width = zeros(self.source) + 1
            shares[k] = 2**width + self.source.bits(width) - 2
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
        self.states[kind] = self.source.bits(shift) + (number << shift) - 512
        self.means[kind][byte] = mean * 7 // 8 + self.weights[kind][k]
        return k, self.source.bits(self.plain[kind][k])

    def run(self, _, byte):
        return self.value(RANK, byte), self.value(LENGTH, byte)

    def excess(self):
        return self.source.bits(self.source.bits(5))

    def is_finished(self):
        return self.states == [0, 0]


@dataclass
class History:
    own: list
    rank_mean: int = 0
    length_mean: int = 0
    last_class: int = 0


class Runs:
    def __init__(self, source, plain):
        self.source, self.plain, self.excess = source, plain, source.varint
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
        self.states[kind] = state if state >= 2**31 else (state << 32) + self.source.bits(32)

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
            self.states, self.dither = [self.source.bits(64), self.source.bits(64)], 0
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


def undo_coder(make_coder, data, size, _):
    if len(data) == size:
        return data
    source = reference.Reader(data)
    count, own_classes = divmod(source.varint(), 2)
    plain = [page_row("Rank bits, if not stored"), page_row("Length bits")]
    if own_classes:
        plain[RANK] = [source.bits(4) for _ in range(16)]
    starts = [[1 + sum(2**b for b in row[:k]) for k in range(16)] for row in plain]
    queue = [source.bits(8) for _ in range(source.bits(8) + 1)]
    queue += [0] * (256 - len(queue))

    coder, out = make_coder(source, plain), bytearray()
    for index in range(count):
        byte = queue.pop(0)
        rank, length = (starts[i][k] + more for i, (k, more) in enumerate(coder.run(index, byte)))
        out += bytes([byte]) * (length + coder.excess() if length == 641 else length)
        queue.insert(rank, byte)
    assert coder.is_finished() and source.position == 8 * len(data)
    return bytes(out)


DECODERS = {
    1: undo_sort,
    2: partial(undo_coder, Tables),
    3: partial(undo_coder, Runs),
    **dict(reference.STAGES.values()),
}


@dataclass
class Header:
    level: int
    steps: list  # of (stage id, parameter)
    sizes: list  # of the content, and after each step
    content_sum: int
    payload_sum: int
    length: int  # of the header and the payload


def header(chunk):
    """`chunk` may go on past its end."""
    source = reference.Reader(chunk)
    assert (source.bits(16), source.bits(8)) == (0x63B7, 1)
    count, level = source.bits(4), source.bits(4)
    steps, sizes = [], [source.bits(32)]
    for _ in range(count):
        steps.append((source.bits(8), source.bits(8)))
        sizes.append(source.bits(32))
    content_sum, payload_sum = source.bits(64), source.bits(32)
    assert source.bits(32) == checksum(chunk[: 20 + 6 * count]) % 2**32
    return Header(level, steps, sizes, content_sum, payload_sum, 24 + 6 * count + sizes[-1])


def decode(chunk):
    head = header(chunk)
    data = bytes(chunk[head.length - head.sizes[-1] : head.length])
    assert len(data) == head.sizes[-1] and checksum(data) % 2**32 == head.payload_sum
    for (stage, param), size in reversed(list(zip(head.steps, head.sizes))):
        data = bytes(DECODERS[stage](data, size, param))
        assert len(data) == size
    assert checksum(data) == head.content_sum
    return data
