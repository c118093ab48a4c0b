"""`mmcvx reproduce`: redraw the papers' results, and say whether their claims held."""

from pathlib import Path
from typing import Annotated, Any

import typer

from mmcvx.cli import common


def reproduce(
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[FIGURE]...", help="Keys such as ml:fig3, or papers such as km. Default: all."
        ),
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Small settings and few trials.")] = False,
    trials: Annotated[
        int | None, typer.Option(min=1, help="Trials at each point. Default: the paper's.")
    ] = None,
    out: Annotated[
        Path, typer.Option(metavar="FOLDER", help="For pictures, numbers and stored trials.")
    ] = Path("results"),
    jobs: Annotated[
        int | None, typer.Option(min=1, help="Local processes. Default: one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    as_json: common.Json = False,
) -> None:
    """Redraw the papers' figures and tables, and say whether their claims held.

    Finished trials are kept, so a stopped run resumes. The exit status is 1 if a trial failed.
    """
    from mmcvx.experiments.papers.catalogue import figures
    from mmcvx.experiments.papers.publish import publish
    from mmcvx.experiments.papers.verdicts import tally
    from mmcvx.experiments.sweeps.worker import SweepError

    summaries, errors = [], {}
    for figure in figures(names or ()):
        try:
            summary = publish(
                figure, out, quick=quick, trials=trials, jobs=jobs, scheduler=scheduler
            )
        except SweepError as error:  # the other results may still run
            errors[figure.key] = str(error)
            common.note(f"error: {figure.key}: {error}")
        except KeyboardInterrupt:
            common.note(f"Stopped. Run again to resume from the trials in {out / 'trials'}.")
            raise
        else:
            summaries.append(summary)
            if not as_json:
                _say(summary, out)
    if as_json:
        common.say_json({"results": summaries, "errors": errors})
    elif len(summaries) > 1:
        held = [[claim["verdict"] for claim in each["claims"]] for each in summaries]
        rows = ([s["key"], s["verdict"], tally(h)] for s, h in zip(summaries, held, strict=True))
        common.say_table(["result", "verdict", "claims"], rows)
        common.say(f"Claims: {tally([word for words in held for word in words])}.")
    if errors or any(summary["failed"] for summary in summaries):
        raise typer.Exit(common.FAILED)


def _say(summary: dict[str, Any], out: Path) -> None:
    from mmcvx.experiments.papers.publish import judged, trial_counts

    common.say(f"{summary['key']}  {summary['title']}: {summary['verdict']}")
    lines = [trial_counts(summary)]
    if summary["quick"]:
        lines.append("A quick run is too small to judge the paper by.")
    for claim in summary["claims"]:
        lines.append(f"{judged(claim)}: {claim['text']}")
        lines += [f"    paper: {claim['paper']}", f"    ours:  {claim['ours']}"]
    lines += [f"we chose: {choice}" for choice in summary["chosen"]]
    for run in summary["sweeps"]:
        lines += run["failures"][:5]
        lines += [f"{count} warned: {text}" for text, count in run["warnings"].items()]
    lines.append(f"wrote {out / summary['picture']}, .pdf, .svg, .csv and .json")
    common.say("".join(f"  {line}\n" for line in lines))
