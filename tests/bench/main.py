"""Runs bwtfs beside other filesystems, and holds each figure against its target."""

import argparse
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import compare
import remote
import scale
import space
import speed
from bench import Bench
from measure import Unavailable
from plot import plot
from results import Results

SECTIONS: dict[str, Callable[[Bench], None]] = {
    "tree": compare.tree,
    "silesia": compare.silesia,
    "writers": compare.writers,
    "sharing": space.sharing,
    "aging": space.aging,
    "idle": space.idle,
    "streaming": speed.streaming,
    "random": speed.random_access,
    "latency": speed.latency,
    "linux": compare.linux,
    "many": scale.many_files,
    "huge": scale.huge_file,
    "remote": remote.object_storage,
}


def positive(text: str) -> int:
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="scripts/bench",
        description=__doc__,
        epilog="sections:\n" + "\n".join(f"  {k:<11}{v.__doc__}" for k, v in SECTIONS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("corpus", type=Path, help="holds tree/, tree.tar, silesia/ and linux.tar")
    add("sections", nargs="*", metavar="section", help="default: all")
    add("--program", type=Path, default=Path(__file__).parents[2] / "build/bwtfs", metavar="PATH",
        help="default: build/bwtfs")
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
        if name not in SECTIONS:
            parser.error(f"unknown section '{name}'; there are: {', '.join(SECTIONS)}")
    for path in (args.corpus, args.work):
        if not path.is_dir():
            parser.error(f"{path} is not a directory")
    if not args.program.is_file():
        parser.error(f"{args.program} is missing; build it first")
    return args


def run_section(bench: Bench, name: str) -> bool:
    """False if something went wrong. A missed target or a skipped section is not that."""
    print(f"{name}: {SECTIONS[name].__doc__}", flush=True)
    try:
        SECTIONS[name](bench)
    except Unavailable as reason:
        print(f"  skipped: {reason}")
    except (subprocess.CalledProcessError, OSError) as error:
        print(f"  failed: {error}", file=sys.stderr)
        if isinstance(error, subprocess.CalledProcessError) and error.output is not None:
            print((error.output + error.stderr)[-2000:].decode(errors="replace"), file=sys.stderr)
        return False
    return True


def main() -> int:
    args = parse_arguments()
    results = Results.load(args.keep) if args.keep and args.keep.exists() else Results()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that mounts are undone
    with tempfile.TemporaryDirectory(prefix="bwtfs-bench-", dir=args.work) as work:
        bench = Bench(args.program.resolve(), args.corpus.resolve(), Path(work).resolve(),
                      args.runs, args.shrink, args.without)
        succeeded = [run_section(bench, name) for name in args.sections or SECTIONS]

    results.merge(bench.results)
    if args.keep:
        results.save(args.keep)
    if args.tables:
        args.tables.write_text(results.markdown())
    if args.plot:
        args.plot.write_text(plot(results))
    return 0 if all(succeeded) else 1


if __name__ == "__main__":
    sys.exit(main())
