"""Slow decoders that follow docs/stage-formats.md and share nothing with the codec.

Each takes a stage's output, the plain size and the stage's parameter, and returns the plain bytes.
"""

import re
from collections import Counter, defaultdict
from functools import partial
from pathlib import Path

CHUNK_PAGE = (Path(__file__).resolve().parents[2] / "docs/chunk-format.md").read_text(encoding="utf-8")
LISTED = re.search(r"```\n(_.*)\n```", CHUNK_PAGE)[1].encode().decode("unicode_escape").encode()
TEXT_ORDER = [*range(9), *range(11, 32), *LISTED, *range(127, 256)]


def number(data, order="little"):
    return int.from_bytes(data, order)


class Reader:
    """Packed bits, and so also whole bytes and varints."""

    def __init__(self, data):
        self.data, self.position = data, 0

    def bits(self, count):
        start, self.position = self.position, self.position + count
        assert self.position <= 8 * len(self.data)
        return number(self.data[start // 8 : start // 8 + 9]) >> start % 8 & (1 << count) - 1

    def varint(self):
        byte = self.bits(8)
        return byte if byte < 128 else byte - 128 + 128 * self.varint()

    def align(self):
        self.position += -self.position % 8

    def rest(self):
        self.align()
        return self.data[self.position // 8 :]


def running(combine, data, n, width):
    out, value = b"", 0
    for at in range(0, n - n % width, width):
        value = combine(value, number(data[at : at + width])) % 256**width
        out += value.to_bytes(width, "little")
    return out + data[len(out) :]


def planes(data, n, width):
    records = n // width
    return bytes(data[i % width * records + i // width] for i in range(records * width)) + data[records * width :]


def frames(patched, data, n, width):
    reader, out = Reader(data), b""
    for first in range(0, n // width, 128):
        base, low = reader.bits(8 * width), reader.bits(8)
        patches = reader.bits(8) if patched else 0
        high = reader.bits(8) if patches else 0
        offsets = [reader.bits(low) for _ in range(min(128, n // width - first))]
        for _ in range(patches):
            index = reader.bits(7)
            offsets[index] |= reader.bits(high) << low
        reader.align()
        out += b"".join(((base + x) % 256**width).to_bytes(width, "little") for x in offsets)
    return out + reader.rest()


def x86(data, n, _):
    out, p = bytearray(data), 0
    while p + 16 < n:
        if data[p] != 0xE8 and number(data[p : p + 3], "big") & 0xF8F9C7 != 0x488905:
            p += 1
            continue
        p += 5 if data[p] == 0xE8 else 7
        v = int.from_bytes(data[p - 4 : p], "big", signed=True)
        if -(2**24) <= v < 2**24:
            v = (v - p + 2**24) % 2**25 - 2**24
        out[p - 4 : p] = v.to_bytes(4, "little", signed=True)
    return out


def lz(data, n, _):
    reader, out, table = Reader(data), bytearray(), {}
    marker = reader.bits(8)
    b = next(b for b in range(8, 32) if 8 << b >= n)
    while len(out) < n:
        source = None
        if len(out) >= 8:
            slot = number(out[-6:]) * 0x9E3779B97F4A7C15 % 2**64 >> 64 - b
            source, table[slot] = table.get(slot), len(out)
        byte = reader.bits(8)
        token = reader.varint() if byte == marker else 0
        if token == 0:
            out.append(byte)
            continue
        if token == 1:
            source = len(out) - reader.varint()
        for i in range(reader.varint() + 32 if token == 1 else token + 30):
            out.append(out[source + i])
    return out + reader.rest()


def lzp(data, n, least):
    reader, out, table = Reader(data), bytearray(), {}
    marker = reader.bits(8)
    b = next(b for b in range(8, 32) if 16 << b >= n)
    while len(out) < n:
        byte = reader.bits(8)
        token = reader.varint() if byte == marker else 0
        source = None
        if len(out) >= 4 and (token or out[-1] % 4 == out[-2] % 4):
            slot = number(out[-4:]) * 0x9E3779B97F4A7C15 % 2**64 >> 64 - b
            source, table[slot] = table.get(slot), len(out)
        if token == 0:
            out.append(byte)
            continue
        for i in range(token + least - 1):
            out.append(out[source + i])
    return out + reader.rest()


def pairs(data, n, _):
    reader = Reader(data)
    if reader.bits(8) == 0:
        return reader.rest()
    words, left = [bytes([byte]) for byte in range(256) if reader.bits(1)], 0
    for _ in range(reader.bits(8)):
        z = next(z for z in range(8) if reader.bits(1))
        left = (left + 2**z + reader.bits(z) - 1) % len(words)
        words.append(words[left] + words[reader.bits(8)])
        assert len(words[-1]) <= 8 and len(words) <= 256
    words.sort(key=lambda word: [TEXT_ORDER.index(byte) for byte in word.ljust(8, b"\0")])
    reader.align()
    count, stand_in = reader.varint(), reader.bits(8)
    rare = [reader.bits(8) for _ in range(count)]
    out, at = bytearray(b"".join(words[s] for s in reader.rest() if s < len(words))), -1
    for byte in rare:
        at = out.index(stand_in, at + 1)
        out[at] = byte
    return out


def bwt(data, n, _):
    row, last, out = number(data[:4]), data[4:], bytearray()
    following = sorted(range(n), key=last.__getitem__)
    for _ in range(n):
        row = following[row]
        out.append(last[row])
    return out


def move_to_front(data, ahead=255, wait=1):
    order, met, out = list(range(256)), Counter(), bytearray()
    for place in data:
        out.append(order[place])
        met[out[-1]] += 1
        if met[out[-1]] % wait == 0:
            order.insert(max(0, place - ahead), order.pop(place))
    return out


def rle(data, n, _):
    reader, out, equal = Reader(data), bytearray(), 0
    while len(out) < n:
        out.append(reader.bits(8))
        equal = equal + 1 if equal and out[-1] == out[-2] else 1
        if equal == 4:
            out += out[-1:] * reader.varint()
            equal = 0
    return out + reader.rest()


def huffman(data, n, _):
    reader, codes, code, out = Reader(data), {}, 0, bytearray()
    lengths = [reader.bits(4) if reader.bits(1) else 0 for _ in range(256)]
    for length in range(1, 16):
        for byte in (byte for byte in range(256) if lengths[byte] == length):
            codes[length, code] = byte
            code += 1
        code *= 2
    for _ in range(n):
        key = (0, 0)
        while key not in codes:
            key = (key[0] + 1, 2 * key[1] + reader.bits(1))
        out.append(codes[key])
    return out + reader.rest()


class RangeCode:
    def __init__(self, data):
        self.data, self.read = data + bytes(4), 7
        self.range, self.value = 2**56, number(self.data[:7], "big")
        self.estimates = defaultdict(lambda: 32768)

    def decide(self, chance):
        split = (self.range >> 16) * chance
        bit = int(self.value < split)
        self.value -= 0 if bit else split
        self.range = split if bit else self.range - split
        if self.range < 2**32:
            self.range <<= 24
            self.value = self.value << 24 | number(self.data[self.read : self.read + 3], "big")
            self.read += 3
        return bit

    def adaptive(self, key, patience):
        e = self.estimates[key]
        bit = self.decide(e)
        self.estimates[key] += 65536 - e >> patience if bit else -(e >> patience)
        return bit


def range_coded(decode, data, n, _):
    if len(data) == n:
        return data
    code = RangeCode(data)
    out = decode(code, n)
    assert code.read == len(data) + 4
    return out


def ari(code, n):
    out = bytearray()
    for _ in range(n):
        prefix = 1
        while prefix < 256:
            prefix = 2 * prefix + code.adaptive(prefix, 6)
        out.append(prefix - 256)
    return out


def log(v):
    t = v.bit_length() - 1
    return 256 * t + (256 * v >> t) - 256


def signed(v):
    return (v + 2**31) % 2**32 - 2**31


def squash_table():
    table, a = {}, 2**31
    for k in range(961):
        table[k] = 2**47 // (2**31 + a)
        table[-k] = 65536 - table[k]
        a = a * 2124350982 >> 31
    return table


class Mixing:
    """The mixers and tallies of one kind of decision."""

    squash = squash_table()

    def __init__(self, code, memory, prior, weights):
        self.code, self.memory, self.prior = code, memory, prior
        self.mixers = defaultdict(lambda: [weights[0] << 20] * 4 + [weights[1] << 20] * 4)
        self.tallies = defaultdict(lambda: [0, 0])

    def decide(self, direct, keys, mixer, rate):
        tallies = [self.tallies[key] for key in enumerate(keys)]
        inputs = direct + [log(t[1] + p) - log(t[0] + p) for t, p in zip(tallies, self.prior)]
        weights = self.mixers[mixer]
        odds = signed(sum(x * (w >> 16) for x, w in zip(inputs, weights))) >> 14
        chance = self.squash[max(-960, min(odds, 960))]
        bit = self.code.decide(chance)
        nudge = (65536 * bit - chance) * rate + 32768 >> 16
        weights[:] = [signed(w + x * nudge) for x, w in zip(inputs, weights)]
        for tally, memory in zip(tallies, self.memory):
            tally[:] = [count - (count >> memory) for count in tally]
            tally[bit] += 65535 >> memory
        return bit


class Mix:
    """A node of the tree is its span, (first, last)."""

    def __init__(self, code, n):
        self.code, self.pair_bits = code, max(10, min(n.bit_length() - 1, 17))
        self.bytes, self.forks, occurs = [], {}, 0
        for byte in range(256):
            occurs = code.adaptive(occurs, 3)
            self.bytes += [byte] * occurs
        self.root = (0, len(self.bytes) - 1)
        self.read_span(*self.root)
        self.symbols = Mixing(code, (3, 5, 4, 8), (3072, 1120, 200, 200), (40, 40))
        self.lengths = Mixing(code, (5, 5, 9, 11), (1224, 1600, 200, 200), (0, 64))
        self.glow, self.haste = [256, 4096, 4096, 4096], 2867200
        self.heat = defaultdict(lambda: [0] * 4)
        self.recent, self.runs, self.ranks, self.grades, self.usual = [0, 0, 0], 0, 0, 0, 0
        self.history, self.own_grades, self.own_usual = Counter(), Counter(), Counter()

    def read_span(self, first, last):
        if first == last:
            return
        low, high = first, last - 1
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if self.code.decide(32768) else (low, middle)
        self.forks[first, last] = low
        self.read_span(first, low)
        self.read_span(low + 1, last)

    def symbol(self):
        s1, s2, _ = self.recent
        floor = [g * k >> 8 for g, k in zip(self.glow, (11, 75, 17, 22))]
        out, node = self.heat[s1, s1], self.root
        pair = ((256 * s1 + s2) * 0x9E3779B1 % 2**32 >> 12) % 2**self.pair_bits
        while True:
            self.heat[node] = [h + g for h, g in zip(self.heat[node], self.glow)]
            if node not in self.forks:
                return node[0]
            f = self.forks[node]
            children = [(node[0], f), (f + 1, node[1])]
            if self.runs and (s1, s1) in children:
                node = children[1 - children.index((s1, s1))]
                continue
            sides = [(1 + (s > f)) * (node[0] <= s <= node[1]) for s in self.recent]
            left, right = (
                [log(h + p - o * (sides[0] == side)) for h, p, o in zip(self.heat[child], floor, out)]
                for side, child in enumerate(children, 1)
            )
            keys = [(s1, f), f + pair, (sides[0], self.history[f])]
            keys.append((self.ranks % 16, self.grades % 16, sides[1], sides[2]))
            direct = [r - x for r, x in zip(right, left)]
            bit = self.symbols.decide(direct, keys, f, 2940 + (self.haste >> 9))
            self.history[f] = (2 * self.history[f] + bit) % 256
            node = children[bit]

    def length(self, s, rank):
        share = [log(h) - log(g) >> 1 for h, g in zip(self.heat[s, s], self.glow)]
        direct = [share[0], self.usual - 200, share[2], 512]
        keys = [s, (self.grades % 64, rank), (self.own_grades[s] % 64, rank)]
        keys.append((min(3 * self.own_usual[s] // 128, 15), min(self.usual // 64, 15)))

        def decide(slot):
            rate = 2100 + (self.haste >> 9)
            return self.lengths.decide(direct, [(key, slot) for key in keys], slot, rate)

        bits = 0
        while bits < 25 and decide(min(bits, 11)):
            bits += 1
        length = 2 + decide(12 + min(bits - 1, 11)) if bits else 1
        for _ in range(bits - 1):
            length = 2 * length + self.code.adaptive((bits, min(length, 32)), 6)
        return length

    def run(self):
        s = self.symbol()
        warm = 16 * self.heat[s, s][1] >= 23 * self.glow[1]
        rank = [s == self.recent[1], s == self.recent[2], warm, True].index(True)
        length = self.length(s, rank)
        grade, g = (length > 1) + (length > 2) + (length > 6), log(min(length, 4096))
        self.own_grades[s] = (4 * self.own_grades[s] + grade) % 64
        self.own_usual[s] = (27 * self.own_usual[s] + 5 * g) // 32
        self.grades, self.usual = (4 * self.grades + grade) % 64, (27 * self.usual + 5 * g) // 32
        self.ranks, self.recent = (4 * self.ranks + rank) % 16, [s, *self.recent[:2]]
        self.haste -= self.haste >> 14
        self.glow = [x + (x * k >> 12) for x, k in zip(self.glow, (1280, 330, 60, 4))]
        self.runs += 1
        if self.runs % 32 == 0:
            shifts = [x.bit_length() - 1 - k for x, k in zip(self.glow, (8, 12, 12, 12))]
            for lanes in (self.glow, *self.heat.values()):
                lanes[:] = [x >> shift for x, shift in zip(lanes, shifts)]
        return bytes([self.bytes[s]]) * length


def mix(code, n):
    model, out = Mix(code, n), bytearray()
    while len(out) < n:
        out += model.run()
    return out


# By name: the id and the decoder.
STAGES = {
    "mix": (4, partial(range_coded, mix)),
    "lz": (5, lz),
    "x86": (6, x86),
    "planes": (7, planes),
    "delta": (8, partial(running, int.__add__)),
    "xor": (9, partial(running, int.__xor__)),
    "for": (10, partial(frames, False)),
    "pfor": (11, partial(frames, True)),
    "bwt": (12, bwt),
    "mtf": (13, lambda data, n, _: move_to_front(data)),
    "mtf-ahead": (14, lambda data, n, ahead: move_to_front(data, ahead=ahead)),
    "mtf-wait": (15, lambda data, n, wait: move_to_front(data, wait=wait)),
    "rle": (16, rle),
    "huffman": (17, huffman),
    "ari": (18, partial(range_coded, ari)),
    "pairs": (19, pairs),
    "lzp": (20, lzp),
}
