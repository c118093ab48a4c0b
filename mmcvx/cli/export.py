"""`mmcvx export`: a bank as files, for a solver on another machine."""

from __future__ import annotations

import inspect
from pathlib import Path
from string import Template
from typing import TYPE_CHECKING, Annotated

import typer

from mmcvx.cli import common
from mmcvx.cli.suites import Format

if TYPE_CHECKING:
    from mmcvx.problems.base import Problem


def _template(name: str, problem: Problem) -> str:
    from mmcvx.files.loading import data_names

    required, optional = data_names(type(problem))
    parts = [part for part in problem.parts if part not in problem._optional]
    about = (inspect.getdoc(type(problem)) or "").partition("\n\nRaises\n")[0].splitlines()
    return Template(Path(__file__).with_name("template.m").read_text("utf-8")).substitute(
        problem=common.plain(name).replace("\n", " "),
        description="\n".join(f"% {line}".rstrip() for line in about),
        answer=", ".join(parts),
        arguments=", ".join(f"data.{datum}" for datum in required),
        optional="".join(f"; data may also hold {datum}" for datum in optional),
        saved=", ".join(f"'{part}'" for part in parts),
    )


def _holds(path: Path, problem: Problem) -> bool:
    import numpy as np

    from mmcvx import InputError, files

    try:
        stored = files.load_problem(type(problem), path).data
    except InputError:
        return False
    return stored.keys() == problem.data.keys() and all(
        np.array_equal(stored[name], value, equal_nan=not isinstance(value, str))
        for name, value in problem.data.items()
    )


def export(
    problem: common.ProblemName,
    folder: Annotated[Path, typer.Argument(help="Where to write the instances.")],
    file_format: Annotated[Format, typer.Option("--format")] = Format.MAT,
    as_json: common.Json = False,
    tier: common.Tier = "default",
    assume: common.Assume = "",
) -> None:
    """Write a problem's instances, with a MATLAB/Octave template for solving them elsewhere."""
    from mmcvx import InputError, files
    from mmcvx.files.atomic import atomic
    from mmcvx.verification.runners.instances import instances_of

    bank = instances_of(common.resolve_bank(problem), tier, assume).problems
    targets = {folder / f"{name}.{file_format}": instance for name, instance in bank.items()}
    for path, instance in targets.items():
        if path.exists() and not _holds(path, instance):
            raise InputError(f"{path}: holds other data, which would be lost; use another folder")
    folder.mkdir(parents=True, exist_ok=True)
    for path, instance in targets.items():
        files.save_problem(path, instance)
    script = folder / "solve_all.m" if file_format is Format.MAT else None
    if script and not script.exists():  # by now it may hold the user's solver
        with atomic(script) as temporary:
            temporary.write_text(_template(problem, next(iter(bank.values()))), "utf-8")

    if as_json:
        common.say_json({"instances": list(map(str, targets)), "template": script and str(script)})
        return
    common.say(f"Wrote {len(targets)} instances to {folder}.")
    if script:
        common.say(f"Put your solver in {script} and run it. Then grade the answers:")
    else:
        common.say(f"Save each answer under its instance's name in {folder / 'answers'}. Then:")
    common.say(f"  {common.command_line('check', problem, folder, folder / 'answers')}")
