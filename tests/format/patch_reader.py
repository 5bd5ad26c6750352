"""Applies a patch, following docs/patch-format.md alone."""

import ctypes

_XXH3 = ctypes.CDLL("libxxhash.so.0").XXH3_64bits_withSeed
_XXH3.argtypes = [ctypes.c_char_p, ctypes.c_size_t, ctypes.c_uint64]
_XXH3.restype = ctypes.c_uint64


class BadPatch(ValueError):
    """The patch breaks a rule of the page, or does not yield what its checksum says."""


def _number(patch: bytes, at: int) -> tuple[int, int]:
    """The number that starts at `at`, and where the next field does."""
    value = 0
    for i, byte in enumerate(patch[at : at + 10]):
        value |= (byte & 127) << 7 * i
        if byte < 128:
            return value % 2**64, at + i + 1
    raise BadPatch("a number does not end")


def _copy(bases: list[bytes], start: int, count: int) -> bytes:
    for base in bases:
        if 0 <= start and 0 < count <= len(base) - start:
            return base[start : start + count]
        start -= len(base)
    raise BadPatch("a copy does not lie within one base")


def apply(patch: bytes, bases: list[bytes], length: int) -> bytes:
    """The `length` bytes that the patch yields from its bases."""
    count, at = _number(patch, 4)
    numbers = []
    for _ in range(3 * count):
        number, at = _number(patch, at)
        numbers.append(number)

    result = bytearray()
    cursors = [(0, 0), (0, 0)]
    for literals, source, size in zip(numbers[0::3], numbers[1::3], numbers[2::3]):
        if at + literals > len(patch):
            raise BadPatch("the literals run out")
        result += patch[at : at + literals]
        at += literals
        to, start = cursors[source % 2]
        if source < 2:
            start += len(result) - to
        else:
            folded = source // 2 - 1
            start += -(folded + 1) // 2 if folded % 2 else folded // 2
        size = size or length - len(result)
        if len(result) + size > length:
            raise BadPatch("the result is too long")
        result += _copy(bases, start, size)
        if source % 2 or source >= 256:
            cursors[1] = cursors[0]
        cursors[0] = (len(result), start + size)
    result += patch[at:]

    if len(result) != length:
        raise BadPatch("the result has the wrong length")
    if _XXH3(bytes(result), length, 1) % 2**32 != int.from_bytes(patch[:4], "little"):
        raise BadPatch("the result has the wrong checksum")
    return bytes(result)
