"""Runs the scripts of examples/analysis/ on a small simulation, and checks their answers.

The argument is the path of sbr. .ci/lint-programs installs pandas, DuckDB and matplotlib.
"""

import json
import os
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import duckdb

EXAMPLES = Path(__file__).resolve().parent.parent / "examples" / "analysis"
NODES, BROADCASTS = 32, 3
SWEEP = """
nodes = 10
broadcasts = 10
trials = 3
fault = "delay 20ms jitter=5ms"
grid = { protocol = ["bracha", "committee"], rate = [10, 100] }
"""


def check_pandas(summary: dict[str, Any]) -> None:
    script = runpy.run_path(str(EXAMPLES / "latency.py"))
    assert list(script["latency"]["count"]) == [summary["correct_nodes"]] * BROADCASTS
    assert script["latency"]["max"].max() == summary["latency"]["max_ms"]
    assert script["events"]["deliver"] == BROADCASTS


def check_duckdb(summary: dict[str, Any]) -> None:
    statements = duckdb.extract_statements((EXAMPLES / "queries.sql").read_text())
    slowest, rules = (duckdb.execute(statement).fetchall() for statement in statements)
    assert len(slowest) == 5
    assert summary["latency"]["mean_ms"] < slowest[0][1] <= summary["latency"]["max_ms"]
    assert {rule for rule, _ in rules} <= {"echo", "feedback"}
    assert summary["latency"]["samples"] <= sum(count for _, count in rules) <= NODES * BROADCASTS


def check_jq(summary: dict[str, Any]) -> None:
    printed = subprocess.check_output([EXAMPLES / "queries.sh"])
    head, *rest = json.loads(subprocess.check_output(["jq", "--slurp", "."], input=printed))
    deliveries, steps = rest[:BROADCASTS], rest[BROADCASTS:]
    assert head == {field: summary[field] for field in ("verdict", "latency", "rejected")}
    sent = [[broadcast["sender"], broadcast["seq"]] for broadcast in summary["broadcasts"]]
    assert sorted(delivery[:2] for delivery in deliveries) == sorted(sent)
    assert steps and all(step.startswith("forge") for step in steps)


def check_plot(sbr: Path) -> None:
    Path("s.toml").write_text(SWEEP)
    subprocess.run([sbr, "sweep", "s.toml", "--out", "sweep"], check=True)
    subprocess.run([sys.executable, EXAMPLES / "plot.py", "sweep", "figure.pdf"], check=True)
    assert Path("figure.pdf").read_bytes().startswith(b"%PDF")
    (axes,) = runpy.run_path(str(EXAMPLES / "plot.py"))["draw"](Path("sweep")).axes
    assert [line.get_label() for line in axes.containers] == ["bracha", "committee"]
    table = duckdb.execute("select throughput, p50_ms from 'sweep/results.csv'").fetchall()
    drawn = [tuple(xy) for line in axes.containers for xy in line[0].get_xydata()]
    assert drawn == table


def main() -> None:
    sbr = Path(sys.argv[1]).resolve()
    flags = f"sim default -n {NODES} --broadcasts {BROADCASTS} --adversary forge --seed 1 --json"
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        summary = json.loads(subprocess.check_output([sbr, *flags.split()]))
        for check in (check_pandas, check_duckdb, check_jq):
            check(summary)
        check_plot(sbr)


if __name__ == "__main__":
    main()
