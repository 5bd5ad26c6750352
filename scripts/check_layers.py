"""Usage: check_layers.py TOP

Checks that the C code under TOP keeps to its layers: no include points up, no folders or modules
include each other in a circle, and only the top of the store knows `struct store`. A module is a
.c file and the .h file of the same name. Prints each finding, and exits with 1 if there is any.
"""

import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

STORE = "fs/store"
STORE_LAYERS = "base disk log segment index piece tree pack control format1 check".split()

# Lowest first. A file belongs to the longest of these that its path starts with.
LAYERS = ["codec", *(f"{STORE}/{name}" for name in STORE_LAYERS), STORE, "fs/mount", "tools"]

INCLUDE = re.compile(r'^[ \t]*#[ \t]*include[ \t]*"([^"]+)"', re.MULTILINE)
WHOLE_STORE = re.compile(r"\bstruct\s+store\b")
COMMENT = re.compile(r"/\*.*?\*/", re.DOTALL)

# For each node, the nodes that it depends on, and an include that shows it.
Graph = dict[str, dict[str, str]]


def layer_of(path: PurePosixPath) -> str | None:
    layer = max((name for name in LAYERS if path.is_relative_to(name)), key=len, default=None)
    return None if layer == STORE and str(path.parent) != STORE else layer


def siblings(one: PurePosixPath, other: PurePosixPath) -> tuple[str, str]:
    """The folders or modules, side by side in one folder, that hold the two files."""
    parts = [(*(f"{name}/" for name in path.parent.parts), path.stem) for path in (one, other)]
    depth = next((i for i, (a, b) in enumerate(zip(*parts)) if a != b), len(parts[0]))
    return "".join(parts[0][: depth + 1]), "".join(parts[1][: depth + 1])


def cycles(graph: Graph) -> Iterator[str]:
    done: set[str] = set()

    def visit(trail: list[str]) -> Iterator[str]:
        for target in graph.get(trail[-1], {}):
            if target in trail:
                circle = [*trail[trail.index(target) :], target]
                steps = "".join(f"\n    {graph[a][b]}" for a, b in zip(circle, circle[1:]))
                yield f"a cycle: {' -> '.join(circle)}{steps}"
            elif target not in done:
                yield from visit([*trail, target])
        done.add(trail[-1])

    for start in graph:
        if start not in done:
            yield from visit([start])


def findings(top: Path) -> Iterator[str]:
    graph: Graph = defaultdict(dict)
    roots = sorted({name.split("/")[0] for name in LAYERS})
    files = sorted(file for root in roots for file in (top / root).rglob("*.[ch]"))
    if not files:
        yield f"{top}: there is no C code to check"
    for file in files:
        path = PurePosixPath(file.relative_to(top))
        layer = layer_of(path)
        if layer is None:
            yield f"{path}: its folder is in no layer"
            continue
        code = COMMENT.sub("", file.read_text())
        if LAYERS.index(layer) < LAYERS.index(STORE) and WHOLE_STORE.search(code):
            yield f"{path}: only the top of the store may know struct store"
        for name in INCLUDE.findall(code):
            target = PurePosixPath(name)
            other = layer_of(target)
            if other is None or ".." in target.parts:
                yield f"{path}: includes {name}, which is not a path into a layer"
            elif LAYERS.index(other) > LAYERS.index(layer):
                yield f"{path}: includes {name}, which is in a higher layer"
            elif other == layer:
                user, used = siblings(path, target)
                if user != used:
                    graph[user].setdefault(used, f"{path} includes {name}")
    yield from cycles(graph)


def main() -> int:
    if len(sys.argv) != 2 or sys.argv[1].startswith("-"):
        sys.exit(__doc__)
    found = list(findings(Path(sys.argv[1])))
    for finding in found:
        print(finding)
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
