"""Collects figures and verdicts, prints them as they come, and keeps them between runs."""

import json
import operator
from dataclasses import asdict, dataclass, field
from pathlib import Path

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


@dataclass
class Target:
    value: float
    relation: str
    limit: float
    unit: str

    def cells(self) -> tuple[str, str, str]:
        """The figure, the target and the verdict."""
        met = RELATIONS[self.relation](self.value, self.limit)
        return (
            f"{number(self.value)} {self.unit}".rstrip(),
            f"{self.relation} {self.limit:,.4g} {self.unit}".rstrip(),
            "met" if met else "MISSED",
        )


@dataclass
class Results:
    # Table, row and column; a column's name holds its unit.
    tables: dict[str, dict[str, dict[str, float]]] = field(default_factory=dict)
    targets: dict[str, Target] = field(default_factory=dict)

    @classmethod
    def load(cls, path: Path) -> "Results":
        kept = json.loads(path.read_text())
        return cls(kept["tables"], {name: Target(**it) for name, it in kept["targets"].items()})

    def save(self, path: Path) -> None:
        path.write_text(json.dumps(asdict(self), indent=1) + "\n")

    def merge(self, newer: "Results") -> None:
        for name, rows in newer.tables.items():
            self.tables.setdefault(name, {}).update(rows)
        self.targets.update(newer.targets)

    def row(self, table: str, name: str, cells: dict[str, float]) -> None:
        self.tables.setdefault(table, {})[name] = cells
        text = ", ".join(f"{column} {number(value)}" for column, value in cells.items())
        print(f"  {name:<26}{text}", flush=True)

    def cell(self, table: str, row: str, column: str) -> float | None:
        return self.tables.get(table, {}).get(row, {}).get(column)

    def judge(
        self, name: str, value: float | None, relation: str, limit: float | None, unit: str = ""
    ) -> None:
        """Holds a figure against its target. None stands for something that was not run."""
        if value is None or limit is None:
            print(f"  {'skipped':<8}{name}", flush=True)
            return
        self.targets[name] = Target(value, relation, limit, unit)
        figure, target, verdict = self.targets[name].cells()
        print(f"  {verdict:<8}{name}: {figure} ({target})", flush=True)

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
    return None if top is None or bottom is None else top / bottom
