"""Build docs/results.md and its pictures from what `mmcvx reproduce` wrote. It runs no trial."""

import argparse
import json
import re
from pathlib import Path
from typing import Any

from PIL import Image

from mmcvx.experiments.papers.catalogue import PAPERS
from mmcvx.experiments.papers.publish import SUMMARY_FORMAT, current, judged, trial_counts
from mmcvx.experiments.papers.verdicts import VERDICTS, tally

Summary = dict[str, Any]
SCALE, WIDEST, COLOURS = 0.6, 1200, 256
INTRODUCTION = """\
# The papers' results

The papers make {claims} claims about {results} figures and tables. In our trials, {tally}.

{papers}

## How a claim is judged

We had the papers' extracted text but not their plots, so each claim is one that the text makes. It
is a condition at one or more points, such as SNRs, and its verdict is computed from our trials.

| verdict | rule |
| --- | --- |
| reproduced | it holds at every point |
| partly | it holds at half of the points or more, or is near at every point: within twice its allowance, with half of the lead that it asks for, or on the right side without being clear of the noise |
| not reproduced | anything less |
| not testable | it hangs on a setting that the paper leaves open. We give what we measured, and no verdict |

A verdict is *borderline* if under 80% of bootstrap resamples of the trials give it, as for
{borderline} here. A whole result is judged by the same rule, with its testable claims as the points.
Each paper's method was tuned on other draws than those shown. Every result lists what we chose, and
a claim that fails here may hold under another choice.

Bands and brackets are 95% confidence intervals. The papers' methods are drawn solid, their baselines
dashed and ours dash-dotted. A method keeps its colour, and its settings are shades of it.

Each result gives its command, and [Commands](commands.md#reproduce) explains the options. To rebuild
this page, run them with `--out FOLDER`, then `python benchmarks/results_page.py FOLDER`.
"""  # noqa: E501
#: What the results of each paper come to. Read them again when the results change.
FINDINGS = {
    "ml": "Exact maximum likelihood loses as little as the paper says, and beats the strongest "
    "probe. The approximate method is close to it on the multipath channel, but up to 1.3 dB worse "
    "on a single path.",
    "aml": "Algorithm 2 converges, tracks and outruns PETRELS much as described. It does not beat "
    "our SVT once that has 800 sketches or more, and a finer grid does not raise its quality.",
    "juice": "Reweighting and the covariances bring most of the gains that the paper reports. With "
    "short pilots the methods fall a little short of its figures, and our T-SBL is ahead of "
    "MAP-ADMM at a low SNR.",
    "km": "Most claims hang on the codebook and α, which the paper leaves open. With ours, the "
    "model beats random beams while tracking but not at the first alignment, and learns under 10 "
    "times faster than SDRwR where the paper has up to 1,744.",
    "relay": "From the printed all-ones start, sub-connected ISA ends far from the digital relay, "
    "which causes most of the failures. That start has rank one for a full-connected relay, whose "
    "claims mostly hold when it starts from the channels' phases.",
}


def read(folder: Path) -> list[Summary]:
    summaries = []
    for file in folder.glob("*.json"):
        summary = json.loads(file.read_text(encoding="utf-8"))
        if isinstance(summary, dict) and summary.get("format") == SUMMARY_FORMAT:
            summaries.append(current(summary))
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
    claims = [[c["text"], c["paper"], c["ours"], judged(c)] for c in summary["claims"]]
    chosen = "\n".join(f"- {choice}" for choice in summary["chosen"])
    return [
        f"## {summary['key']}",
        f"{summary['title']}: **{summary['verdict']}**.",
        f"![{summary['key']}](results/{summary['picture']})",
        f"`{command(summary)}`: {trial_counts(summary)}.",
        table(["claim", "paper", "ours", "verdict"], claims),
        *(["We chose:", chosen] if chosen else []),
    ]


def held(summaries: list[Summary]) -> list[str]:
    return [claim["verdict"] for summary in summaries for claim in summary["claims"]]


def by_paper(summaries: list[Summary]) -> str:
    rows = []
    for paper in PAPERS:
        if words := held([s for s in summaries if s["key"].startswith(f"{paper}:")]):
            rows.append([f"`{paper}`", *(str(words.count(v)) for v in VERDICTS), FINDINGS[paper]])
    return table(["paper", *VERDICTS, "in short"], rows)


def page(summaries: list[Summary]) -> str:
    index = [
        [f"[{s['key']}](#{s['key'].replace(':', '')})", s["title"], tally(held([s]))]
        for s in summaries
    ]
    introduction = INTRODUCTION.format(
        claims=len(held(summaries)),
        results=len(summaries),
        tally=tally(held(summaries)).replace(" reproduced", " are reproduced", 1),
        papers=by_paper(summaries),
        borderline=sum(claim["borderline"] for s in summaries for claim in s["claims"]),
    )
    blocks = [
        introduction.strip(),
        table(["result", "shows", "its claims"], index),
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
