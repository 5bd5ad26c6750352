"""Draws each filesystem's size and times for `tree` and `silesia` as bars, in SVG."""

from html import escape

from compare import READ, SIZE, WRITE
from results import Results, number

PANELS = {SIZE: "On disk, MB", WRITE: "Writing, seconds", READ: "Reading, seconds"}
TITLES = {"tree": "tree: a source tree", "silesia": "silesia (a subset): a few large files"}
MARGIN, LABELS, PANEL, BAR, LINE = 16, 170, 230, 175, 20
WIDTH = 2 * MARGIN + LABELS + len(PANELS) * PANEL
OURS, THEIRS = "#1f6fb5", "#b3bac2"


def text(x: float, y: float, content: str, style: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}"{style}>{escape(content)}</text>'


def panels(rows: dict[str, dict[str, float]], top: int) -> list[str]:
    """A heading line at `top`, then a line for each row, the smallest first."""
    order = sorted(rows, key=lambda name: rows[name][SIZE])
    baselines = {name: top + LINE * (index + 1) for index, name in enumerate(order)}
    parts = [text(MARGIN, y, name) for name, y in baselines.items()]
    for index, (column, title) in enumerate(PANELS.items()):
        left = MARGIN + LABELS + index * PANEL
        longest = max(row[column] for row in rows.values())
        parts.append(text(left, top, title, ' fill="#57606a"'))
        for name, y in baselines.items():
            width = max(BAR * rows[name][column] / longest, 1)
            colour = OURS if name.startswith("bwtfs") else THEIRS
            parts.append(
                f'<rect x="{left}" y="{y - 11}" width="{width:.1f}" height="14" fill="{colour}"/>'
            )
            parts.append(text(left + width + 5, y, number(rows[name][column])))
    return parts


def plot(results: Results) -> str:
    parts: list[str] = []
    y = MARGIN
    for table, title in TITLES.items():
        every = results.tables.get(table, {})
        rows = {name: row for name, row in every.items() if PANELS.keys() <= row.keys()}
        if rows:
            parts.append(text(MARGIN, y + LINE / 2, title, ' font-weight="bold" font-size="14"'))
            parts += panels(rows, y + LINE * 3 // 2)
            y += LINE * (len(rows) + 3)
    return "\n".join([
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{y}" '
        f'viewBox="0 0 {WIDTH} {y}" font-family="sans-serif" font-size="12" fill="#1f2328">',
        "<title>Size, writing time and reading time; shorter bars are better</title>",
        f'<rect width="{WIDTH}" height="{y}" fill="white"/>',
        *parts,
        "</svg>\n",
    ])
