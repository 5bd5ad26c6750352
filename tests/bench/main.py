"""Runs bwtfs beside other filesystems, and holds each figure against its target."""

import argparse
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import backups
import codec
import compare
import remote
import scale
import space
import speed
import versions
from bench import Bench
from measure import Unavailable
from plot import plot
from results import Results

Sections = dict[str, Callable[[Bench], None]]

# Within each part, and among those that take timings, the most telling come first.
PARTS: dict[str, tuple[str, Sections]] = {
    "speed": ("the main timings", {
        "tree": compare.tree,
        "silesia": compare.silesia,
        "random": speed.random_access,
        "newest": versions.newest,
        "mirror": backups.mirror,
    }),
    "scale": ("timings and memory in large stores", {
        "many": scale.many_files,
        "extents": scale.many_extents,
        "snapshots": backups.many_snapshots,
        "history": versions.history,
        "fill": speed.random_fill,
    }),
    "details": ("further timings", {
        "safety": compare.safety,
        "codec": codec.speeds,
        "streaming": speed.streaming,
        "latency": speed.latency,
        "idle": space.idle,
    }),
    "sizes": ("sizes and counts, which need no idle machine", {
        "versions": versions.sizes,
        "rivals": backups.rivals,
        "footprint": space.footprint,
        "writers": space.writers,
        "sharing": space.sharing,
        "aging": space.aging,
        "order": space.other_order,
        "log": space.slow_log,
    }),
    "slow": ("timings that take many minutes", {
        "peers": compare.slow_peers,
        "remote": remote.object_storage,
        "linux": compare.linux,
        "huge": scale.huge_file,
        "fsck": scale.checking,
    }),
}
SECTIONS = {name: it for _, sections in PARTS.values() for name, it in sections.items()}


def list_sections() -> str:
    lines = []
    for part, (about, sections) in PARTS.items():
        lines += [f"part {part}: {about}", *(f"  {k:<11}{v.__doc__}" for k, v in sections.items())]
    return "\n".join(lines)


def positive(text: str) -> int:
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="scripts/bench",
        description=__doc__,
        epilog=list_sections(),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("corpus", type=Path, help="holds what scripts/make-corpus makes, silesia/ and calgary/")
    add("sections", nargs="*", metavar="section", help="a section or a whole part (default: all)")
    add("--program", type=Path, default=Path(__file__).parents[2] / "build/bwtfs", metavar="PATH",
        help="default: build/bwtfs")
    add("--older", type=Path, metavar="PATH", help="an older bwtfs to measure beside this one")
    add("--work", type=Path, default="/var/tmp", metavar="DIR",
        help="a directory on the disk to measure, with 12 GB free (default: %(default)s)")
    add("--without", action="append", default=[], metavar="WORD",
        help="leave out the filesystems whose names hold WORD; may be repeated")
    add("--runs", type=positive, default=5, metavar="N",
        help="quick timings are the median of N (default: %(default)s)")
    add("--shrink", type=positive, default=1, metavar="N", choices=range(1, 1001),
        help="make generated workloads up to 1000 times smaller, for a trial")
    add("--keep", type=Path, metavar="FILE", help="add the results to those in this JSON file")
    add("--tables", type=Path, metavar="FILE", help="write all results as Markdown")
    add("--plot", type=Path, metavar="FILE", help="draw tree and silesia as SVG")
    args = parser.parse_intermixed_args()
    for name in args.sections:
        if name not in SECTIONS and name not in PARTS:
            parser.error(f"unknown section '{name}'; there are: {', '.join([*PARTS, *SECTIONS])}")
    chosen = (PARTS[name][1] if name in PARTS else [name] for name in args.sections or PARTS)
    args.sections = list(dict.fromkeys(name for names in chosen for name in names))
    for path in (args.corpus, args.work):
        if not path.is_dir():
            parser.error(f"{path} is not a directory")
    for program in (args.program, args.older):
        if program and not program.is_file():
            parser.error(f"{program} is missing; build it first")
    return args


def was_interrupted(error: BaseException | None) -> bool:
    """Cleaning up after an interrupt may fail, and that must not let the run go on."""
    while error and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None


def run_section(bench: Bench, name: str) -> bool:
    """False if something went wrong. A missed target or a skipped section is not that."""
    print(f"{name}: {SECTIONS[name].__doc__}", flush=True)
    start = time.monotonic()
    try:
        SECTIONS[name](bench)
    except Unavailable as reason:
        print(f"  skipped: {reason}")
    except (subprocess.CalledProcessError, OSError) as error:
        print(f"  failed: {error}", file=sys.stderr)
        if isinstance(error, subprocess.CalledProcessError) and error.output is not None:
            print((error.output + error.stderr)[-2000:].decode(errors="replace"), file=sys.stderr)
        if was_interrupted(error):
            raise
        return False
    print(f"  That took {time.monotonic() - start:.0f} s.", flush=True)
    return True


def main() -> int:
    args = parse_arguments()
    results = Results.load(args.keep) if args.keep and args.keep.exists() else Results()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that mounts are undone
    with tempfile.TemporaryDirectory(prefix="bwtfs-bench-", dir=args.work) as work:
        bench = Bench(args.program.resolve(), args.corpus.resolve(), Path(work).resolve(),
                      args.runs, args.shrink, args.without, args.older and args.older.resolve())
        succeeded = []
        for name in args.sections:
            succeeded.append(run_section(bench, name))
            results.merge(bench.results)
            if args.keep:  # at once, so that a run can be cut short
                results.save(args.keep)

    print(bench.results.summary(), end="")
    if args.tables:
        args.tables.write_text(results.markdown())
    if args.plot:
        args.plot.write_text(plot(results))
    return 0 if all(succeeded) else 1


if __name__ == "__main__":
    sys.exit(main())
