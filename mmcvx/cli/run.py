"""`mmcvx run`: from data files to a system's estimate."""

import warnings
from pathlib import Path
from typing import Annotated

import typer

from mmcvx.cli import common
from mmcvx.cli.solve import SOURCES, Notes, require_outputs, shown_data


def run(
    name: Annotated[
        str, typer.Argument(metavar="SYSTEM", help="aml, doa, juice, km, ml or relay.")
    ],
    data: Annotated[
        list[str] | None,
        typer.Argument(metavar="DATA...", help=f"{SOURCES} Without any, it lists the names."),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", help="Save the result as .npz or .mat.")
    ] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the result: .png, .pdf or .svg.")] = None,
    as_json: common.Json = False,
) -> None:
    """Estimate angles, users, covariances, beams or a relay from data files."""
    import mmcvx
    from mmcvx.cli.systems import SYSTEMS
    from mmcvx.files.calling import call_with_files, usage
    from mmcvx.files.saving import save_values

    if name not in SYSTEMS:
        raise mmcvx.InputError(f"system: expected one of {', '.join(SYSTEMS)}, got {name!r}")
    system, notes = SYSTEMS[name], Notes()
    if not data:
        raise mmcvx.InputError(f"{name} takes {', or '.join(map(usage, system.calls))}")
    require_outputs(data, output, plot)
    with common.working() as show, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", mmcvx.ConvergenceWarning)
        show("estimating")
        given, found = call_with_files(system.calls, data, notes.add)
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        notes.add(message)
    values, lines, finished = system.report(found, given)
    if output:
        save_values(output, values)
    if plot:
        from mmcvx.files.pictures import save

        save(plot, found.plot)
    if as_json:
        files = {"output": output, "plot": plot, "notes": notes}
        common.say_json({"system": name, "finished": finished, "result": values} | files)
    else:
        common.say(f"{name}: {shown_data(given)}")
        for line in (*lines, *(f"wrote {path}" for path in (output, plot) if path)):
            common.say(line)
    raise typer.Exit(common.PASSED if finished else common.FAILED)
