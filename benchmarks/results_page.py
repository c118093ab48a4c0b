"""Build docs/results.md and its pictures from what `mmcvx reproduce` wrote. It runs no trial."""

import argparse
import json
import re
from collections import Counter
from pathlib import Path
from typing import Any

from PIL import Image

from mmcvx.experiments.papers.catalogue import PAPERS
from mmcvx.experiments.papers.figure import VERDICTS
from mmcvx.experiments.papers.publish import SUMMARY_FORMAT, SUMMARY_VERSION, trial_counts

Summary = dict[str, Any]
SCALE, WIDEST, COLOURS = 0.6, 1200, 256
INTRODUCTION = """\
# The papers' results

{count} results: {tally}.

We had the papers' text but not their plots, so each claim below is one that the text makes, and
its verdict is computed from our trials. A result is reproduced if all its claims are, and not
reproduced if none is even partly. Where a paper leaves a setting open we chose one, and say so; a
claim that fails here may hold under another choice. Bands and brackets are 95% confidence
intervals. The papers' methods are drawn solid, their baselines dashed and ours dash-dotted.

Each result gives its command; [sweeps.md](sweeps.md) explains the options. To rebuild this page,
run them with `--out FOLDER`, then `python benchmarks/results_page.py FOLDER`.
"""


def read(folder: Path) -> list[Summary]:
    summaries = []
    for file in folder.glob("*.json"):
        summary = json.loads(file.read_text(encoding="utf-8"))
        if isinstance(summary, dict) and summary.get("format") == SUMMARY_FORMAT:
            if summary["format_version"] != SUMMARY_VERSION:
                raise SystemExit(f"{file}: expected version {SUMMARY_VERSION}")
            summaries.append(summary)
    if not summaries:
        raise SystemExit(f"{folder}: expected the output of mmcvx reproduce, found none")
    return sorted(summaries, key=place)


def place(summary: Summary) -> tuple[int, str, int]:
    paper, kind, number = re.split(r":|(?<=\D)(?=\d+$)", summary["key"])
    return PAPERS.index(paper), kind, int(number)


def shrink(source: Path, target: Path) -> None:
    with Image.open(source) as image:
        scale = min(SCALE, WIDEST / image.width)
        size = round(scale * image.width), round(scale * image.height)
        small = image.convert("RGB").resize(size, Image.Resampling.LANCZOS)
    # A smaller or coarser palette loses the pale bands.
    small.quantize(COLOURS, Image.Quantize.MAXCOVERAGE).save(target, optimize=True)


def table(header: list[str], rows: list[list[str]]) -> str:
    cells = [[re.sub(r"([|*])", r"\\\1", c).replace("\n", " ") for c in row] for row in rows]
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *cells])


def command(summary: Summary) -> str:
    words = ["mmcvx reproduce", summary["key"], *["--quick"] * summary["quick"]]
    counts = {run["trials"] for run in summary["sweeps"]}
    usual = all(run["trials"] == run["default_trials"] for run in summary["sweeps"])
    if len(counts) == 1 and (summary["quick"] or not usual):
        words.append(f"--trials {counts.pop()}")
    return " ".join(words)


def section(summary: Summary) -> list[str]:
    claims = [[c["text"], c["paper"], c["ours"], c["verdict"]] for c in summary["claims"]]
    chosen = "\n".join(f"- {choice}" for choice in summary["chosen"])
    return [
        f"## {summary['key']}",
        f"{summary['title']}: **{summary['verdict']}**.",
        f"![{summary['key']}](results/{summary['picture']})",
        f"`{command(summary)}`: {trial_counts(summary)}.",
        table(["claim", "paper", "ours", "verdict"], claims),
        *(["We chose:", chosen] if chosen else []),
    ]


def page(summaries: list[Summary]) -> str:
    counts = Counter(summary["verdict"] for summary in summaries)
    yes, partly, no = (counts[verdict] for verdict in VERDICTS)
    tally = f"{yes} reproduced, {partly} partly reproduced and {no} not reproduced"
    index = [
        [
            f"[{s['key']}](#{s['key'].replace(':', '')})",
            s["title"],
            s["verdict"],
            f"{sum(c['verdict'] == 'reproduced' for c in s['claims'])} of {len(s['claims'])}",
        ]
        for s in summaries
    ]
    blocks = [
        INTRODUCTION.format(count=len(summaries), tally=tally).strip(),
        table(["result", "shows", "verdict", "claims reproduced"], index),
        *(block for summary in summaries for block in section(summary)),
    ]
    return "\n\n".join(blocks) + "\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--docs", type=Path, default=Path(__file__).parent.parent / "docs")
    arguments = parser.parse_args()
    summaries = read(arguments.folder)
    (pictures := arguments.docs / "results").mkdir(parents=True, exist_ok=True)
    for summary in summaries:
        shrink(arguments.folder / summary["picture"], pictures / summary["picture"])
        if summary["quick"] or summary["failed"]:
            print(f"{summary['key']}: {trial_counts(summary)}")
    (arguments.docs / "results.md").write_text(page(summaries), encoding="utf-8")
    print(f"Wrote {len(summaries)} results to {arguments.docs / 'results.md'}")


if __name__ == "__main__":
    main()
