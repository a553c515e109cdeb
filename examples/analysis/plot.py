"""Draws latency against throughput as a PDF, from a sweep's tables.

python3 plot.py results/sweep-saturation figure.pdf
"""

import csv
import sys
from pathlib import Path

from matplotlib.figure import Figure

Row = dict[str, str]
X, Y = "throughput", "p50_ms"


def read(path: Path) -> list[Row]:
    with path.open(newline="", encoding="utf-8") as file:
        return [row for row in csv.DictReader(file) if row[X] and row[Y]]


def values(rows: list[Row], column: str) -> list[float]:
    return [float(row[column]) for row in rows]


def bars(rows: list[Row], column: str) -> list[list[float]]:
    """How far each 95% interval reaches below and above its mean. One trial has none."""
    return [
        [abs(float(row[column + end] or row[column]) - float(row[column])) for row in rows]
        for end in ("_low", "_high")
    ]


def line_of(row: Row) -> str:
    return row["label"] or row["protocol"]


def draw(folder: Path) -> Figure:
    points, trials = read(folder / "results.csv"), read(folder / "trials.csv")
    figure = Figure(figsize=(5, 3.4), layout="constrained")
    axes = figure.subplots()
    for number, name in enumerate(dict.fromkeys(map(line_of, points))):
        rows = [row for row in points if line_of(row) == name]
        dots = [row for row in trials if line_of(row) == name]
        colour, label = f"C{number}", name.replace("$", r"\$")
        x, y = values(rows, X), values(rows, Y)
        axes.errorbar(x, y, bars(rows, Y), bars(rows, X), color=colour, capsize=2, label=label)
        axes.scatter(values(dots, X), values(dots, Y), s=6, color=colour, alpha=0.3)
    axes.set(xlabel="broadcasts a second", ylabel="median latency (ms)")
    axes.set(xlim=(0, None), ylim=(0, None))
    axes.legend(fontsize="small")
    return figure


if __name__ == "__main__":
    draw(Path(sys.argv[1])).savefig(sys.argv[2])
