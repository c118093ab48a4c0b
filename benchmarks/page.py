"""Measure again and rewrite the tables of docs/performance.md. Set no thread variable.

python benchmarks/page.py [TABLE ...]
"""

import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs/performance.md"
#: For each table of the page, the scripts that print it.
TABLES = {
    "own": ["solve_targets.py --seed 11 --patience 10"],
    "default": ["speed.py"],
    "grid": ["grid.py --picture docs/grid.png"],
    "cliffs": ["cliffs.py"],
    "large": ["large.py"],
    "threads": ["threads.py"],
    "systems": [
        *(f"{paper}_targets.py speed" for paper in ("aml", "juice", "ml", "km", "relay")),
        "sweep_targets.py",
        "files_targets.py",
    ],
}


def measured(commands: list[str]) -> str:
    """The rows that the scripts print, and then their single figures as a second table."""
    rows, figures = [], []
    for command in commands:
        words = [sys.executable, *f"benchmarks/{command}".split()]
        output = subprocess.run(
            words, cwd=ROOT, stdout=subprocess.PIPE, text=True, check=True
        ).stdout
        rows += re.findall(r"^\|.*", output, re.M)
        name = f"{command.partition('_')[0]}: " * (len(commands) > 1)
        for label, value in re.findall(r"^(?:met|MISSED) +(.*): (\S+) \(goal", output, re.M):
            figures.append(f"| {name}{label} | {value} |")
    figures = ["| measure | result |", "|---|--:|", *figures] if figures else []
    return "\n\n".join("\n".join(table) for table in (rows, figures) if table)


def main(names: list[str]) -> None:
    if unknown := set(names) - set(TABLES):
        raise SystemExit(f"expected some of {', '.join(TABLES)}, got {min(unknown)}")
    for name in names or TABLES:
        table, mark = measured(TABLES[name]), f"<!-- {name} -->"
        before, _, rest = PAGE.read_text("utf-8").partition(mark)
        after = rest.partition("<!-- end -->")[2]
        PAGE.write_text(f"{before}{mark}\n\n{table}\n\n<!-- end -->{after}", "utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])
