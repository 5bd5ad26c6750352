"""Collects figures and verdicts, prints them as they come, and keeps them between runs."""

import json
import operator
from dataclasses import asdict, dataclass, field
from pathlib import Path

from measure import Median, median

RELATIONS = {
    "at most": operator.le,
    "under": operator.lt,
    "at least": operator.ge,
}


def number(value: float) -> str:
    """Three significant digits, but every digit before the point."""
    if value == int(value) or abs(value) >= 100:
        return f"{value:,.0f}"
    return f"{value:#.3g}" if abs(value) >= 0.01 else f"{value:.4f}"


def spread(value: float) -> str:
    """The range of the runs behind a figure, if they differ."""
    runs = value.runs if isinstance(value, Median) else [value]
    low, high = number(min(runs)), number(max(runs))
    return f" [{low} to {high}]" if low != high else ""


@dataclass
class Target:
    value: float
    relation: str
    limit: float
    unit: str
    spread: str = ""

    def cells(self) -> tuple[str, str, str]:
        """The figure, the target and the verdict."""
        met = RELATIONS[self.relation](self.value, self.limit)
        return (
            f"{number(self.value)} {self.unit}".rstrip() + self.spread,
            f"{self.relation} {self.limit:,.4g} {self.unit}".rstrip(),
            "met" if met else "MISSED",
        )


@dataclass
class Results:
    # Table, row and column; a column's name holds its unit.
    tables: dict[str, dict[str, dict[str, float]]] = field(default_factory=dict)
    targets: dict[str, Target] = field(default_factory=dict)
    _heading = ""  # the table that was printed last

    @classmethod
    def load(cls, path: Path) -> "Results":
        kept = json.loads(path.read_text())
        return cls(kept["tables"], {name: Target(**it) for name, it in kept["targets"].items()})

    def save(self, path: Path) -> None:
        path.write_text(json.dumps(asdict(self), indent=1) + "\n")

    def merge(self, newer: "Results") -> None:
        for table, rows in newer.tables.items():
            for name, cells in rows.items():
                self.tables.setdefault(table, {}).setdefault(name, {}).update(cells)
        self.targets.update(newer.targets)

    def row(self, table: str, name: str, cells: dict[str, float]) -> None:
        self.tables.setdefault(table, {}).setdefault(name, {}).update(cells)
        text = ", ".join(f"{column} {number(it)}{spread(it)}" for column, it in cells.items())
        if table != self._heading:
            print(f" {table}:")
            self._heading = table
        print(f"  {name:<25} {text}", flush=True)

    def cell(self, table: str, row: str, column: str) -> float | None:
        return self.tables.get(table, {}).get(row, {}).get(column)

    def judge(
        self, name: str, value: float | None, relation: str, limit: float | None, unit: str = ""
    ) -> None:
        """Holds a figure against its target. None stands for something that was not run."""
        if value is None or limit is None:
            print(f"  {'skipped':<8}{name}", flush=True)
            return
        self.targets[name] = Target(value, relation, limit, unit, spread(value))
        figure, target, verdict = self.targets[name].cells()
        print(f"  {verdict:<8}{name}: {figure} ({target})", flush=True)

    def summary(self) -> str:
        missed = [(name, *it.cells()) for name, it in self.targets.items() if "MISSED" in it.cells()]
        lines = [f"  {name}: {figure} ({target})\n" for name, figure, target, _ in missed]
        return f"{len(self.targets) - len(missed)} targets met, {len(missed)} missed\n" + "".join(lines)

    def markdown(self) -> str:
        blocks = []
        for name, rows in self.tables.items():
            columns = list(dict.fromkeys(column for row in rows.values() for column in row))
            lines = [[name, *columns], ["---", *["---:"] * len(columns)]]
            for label, row in rows.items():
                lines.append([label, *(number(row[c]) if c in row else "" for c in columns)])
            blocks.append(lines)
        head = [["Measure", "Figure", "Target", "Verdict"], ["---", "---:", "---", "---"]]
        blocks.append(head + [[name, *it.cells()] for name, it in self.targets.items()])
        return "\n".join("".join(f"| {' | '.join(line)} |\n" for line in it) for it in blocks)


def ratio(top: float | None, bottom: float | None) -> float | None:
    """Figures that took turns are compared turn by turn."""
    if top is None or not bottom:
        return None
    if isinstance(top, Median) and isinstance(bottom, Median) and all(bottom.runs):
        return median(a / b for a, b in zip(top.runs, bottom.runs))
    return top / bottom


def percent_over(value: float | None, base: float | None) -> float | None:
    times = ratio(value, base)
    if times is None:
        return None
    return median(100 * (run - 1) for run in (times.runs if isinstance(times, Median) else [times]))
