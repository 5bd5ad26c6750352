"""The codec on one core, through `bwtfs compress`, beside the older program's and bzip2."""

import random
from functools import partial
from pathlib import Path

from bench import OLDER, Bench, log_lines
from filesystems import require_programs
from measure import MB, MIB, Measures, Unavailable, shell, timed
from results import percent_over, ratio

ENCODE, DECODE, BYTES = "encode MB/s", "decode MB/s", "bytes"
BZIP2 = "bzip2 -9"
EACH_FILE = 'for f in "$1"/*; do "${@:3}" <"$f" >"$2/${f##*/}"; done'

Command = list[str | Path]


def total_size(directory: Path) -> int:
    return sum(path.stat().st_size for path in directory.iterdir())


def compare(bench: Bench, table: str, source: Path, coders: dict[str, tuple[Command, Command]]) -> None:
    """Each file of the directory by itself, with each coder's commands to encode and to decode."""

    def speed(command: Command, origin: Path, target: Path) -> float:
        if command[0] == "bzip2":
            require_programs("bzip2")
        target.mkdir(exist_ok=True)
        return total_size(source) / MB / timed(partial(shell, EACH_FILE, origin, target, *command))

    def size(packed: Path) -> float:
        if not packed.exists():
            raise Unavailable("it has encoded nothing")
        return total_size(packed)

    columns: dict[str, Measures] = {ENCODE: {}, DECODE: {}, BYTES: {}}
    with bench.scratch() as home:
        for name, (encode, decode) in coders.items():
            columns[ENCODE][name] = partial(speed, encode, source, home / name)
            columns[DECODE][name] = partial(speed, decode, home / name, home / "plain")
            columns[BYTES][name] = partial(size, home / name)
        bench.tabulate(table, columns)


def coder(program: Path, level: str) -> tuple[Command, Command]:
    return ([program, "compress", "--threads=1", f"--level={level}"],
            [program, "decompress", "--threads=1"])


def texts(bench: Bench) -> dict[str, bytes]:
    size, archive = bench.scaled(8 * MIB), bench.data("tree.tar").read_bytes()
    rng = random.Random(13)
    return {
        "prose": bench.data("silesia/dickens").read_bytes()[:size],
        "source": archive[len(archive) // 2 :][:size],
        "a log": b"".join(log_lines(rng, second, 8) for second in range(size // 400)),
    }


def against_older(bench: Bench, kind: str, source: Path) -> None:
    table, levels = f"The codec on {kind}", ("default", "fast", "max")
    coders = {level: coder(bench.program, level) for level in levels}
    if bench.older and bench.wants(OLDER):
        coders |= {f"older {level}": coder(bench.older, level) for level in levels}
    compare(bench, table, source, coders)

    def pair(level: str, column: str) -> tuple[float | None, float | None]:
        cell = bench.results.cell
        return cell(table, level, column), cell(table, f"older {level}", column)

    targets = (("default", ENCODE, 1.5), ("default", DECODE, 1), ("fast", ENCODE, 1.8))
    for level, column, least in targets:
        name = f"{table}, {level}: {column.split()[0]} speed against the older"
        bench.results.judge(name, ratio(*pair(level, column)), "at least", least, "x")
    for level, most in (("default", 1), ("max", 0)):
        name = f"{table}, {level}: size over the older"
        bench.results.judge(name, percent_over(*pair(level, BYTES)), "at most", most, "%")


def speeds(bench: Bench) -> None:
    """The codec on one core, beside the older program's and bzip2"""
    for kind, text in texts(bench).items():
        with bench.scratch() as source:
            (source / "text").write_bytes(text)
            against_older(bench, kind, source)
    coders = {"default": coder(bench.program, "default")}
    coders[BZIP2] = (["bzip2", "-9"], ["bzip2", "-d"])
    for data in ("silesia", "calgary"):
        table = f"The codec on {data}"
        compare(bench, table, bench.data(data), {k: v for k, v in coders.items() if bench.wants(k)})
        speed = ratio(*(bench.results.cell(table, name, ENCODE) for name in coders))
        bench.results.judge(f"{table}: encode speed against bzip2", speed, "at least", 1.8, "x")
