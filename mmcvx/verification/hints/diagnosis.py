"""Hints for a whole suite: what the failing instances share, and what further runs show."""

from collections.abc import Sequence

import numpy as np

from mmcvx.problems.base import Problem
from mmcvx.verification.hints.case import Case, quietly
from mmcvx.verification.hints.factors import LEVEL
from mmcvx.verification.hints.mixups import CONJUGATE, IMAGINARY, TRANSPOSE, arrays_of
from mmcvx.verification.hints.probes import (
    PROBES,
    Rerun,
    behind_zeros,
    on_denoising,
    passes_with_patience,
    stops_at_once,
)
from mmcvx.verification.hints.residuals import AMOUNTS
from mmcvx.verification.hints.search import explain
from mmcvx.verification.hints.symptoms import CONSTRAINT, DIVERGES, EARLY, TOO_LONG


def _is_complex(problem: Problem) -> bool:
    return any(map(np.iscomplexobj, arrays_of(problem).values()))


def _decades_apart(one: Problem, other: Problem) -> float:
    """If each datum is a positive multiple of its counterpart, by how much at most; else NaN."""
    ours, theirs = arrays_of(one), arrays_of(other)
    if one._held.keys() != other._held.keys() or ours.keys() != theirs.keys() or not ours:
        return np.nan
    ratios = []
    for name, value in ours.items():
        a, b = np.nan_to_num(value), np.nan_to_num(theirs[name])
        if a.shape != b.shape or a.any() != b.any():
            return np.nan
        if a.any():
            ratios.append(np.abs(a).max() / np.abs(b).max())
            if not np.allclose(a / np.abs(a).max(), b / np.abs(b).max(), rtol=0, atol=1e-9):
                return np.nan
    return float(np.abs(np.log10(ratios)).max(initial=0))


def _in_other_units(one: Problem, other: Problem) -> bool:
    return _decades_apart(one, other) > 4.5


def _units_matter(case: Case, twin: Case, failures: Sequence[Case]) -> bool:
    """Not if the case fails by as much in the twin's units: the twin is then an easier problem."""
    return _in_other_units(case.problem, twin.problem) and not any(
        np.isclose(other.report.suboptimality, case.report.suboptimality, rtol=1e-2, atol=0)
        and _in_other_units(case.problem, other.problem)
        and not _in_other_units(other.problem, twin.problem)
        for other in failures
    )


def _only_at_some_scales(failures: Sequence[Case], passes: Sequence[Case]) -> str:
    twins = {
        case.report.instance: twin.report.instance
        for case in failures
        for twin in passes[::-1]
        if _units_matter(case, twin, failures)
        and not any(_decades_apart(case.problem, each.problem) < 1 for each in passes)
    }
    if 2 * len(twins) < len(failures):
        return ""
    only = " only" if len(twins) == len(failures) else ""
    return (
        f"It fails{only} at some scales: it passes {next(iter(twins.values()))} but not the same "
        f"problem in other units ({', '.join(twins)}). Look for an absolute tolerance, step or "
        "constant."
    )


def _only_on_complex_data(
    failures: Sequence[Case], passes: Sequence[Case], rerun: Rerun | None
) -> str:
    if not all(_is_complex(case.problem) for case in failures):
        return ""
    telling = [case for case in passes if case.informative]  # any arithmetic can reach zero
    real = [case for case in telling if not _is_complex(case.problem)]
    if len(failures) < 2 * (len(telling) - len(real)):
        return ""
    for case in failures[:PROBES] if rerun else ():
        with quietly():
            parts = {name: value.real for name, value in arrays_of(case.problem).items()}
            real += [rerun(case.posed.replace(**parts), "plain")] if rerun else []
    if not any(case.informative for case in real) or not all(case.report.passed for case in real):
        return ""
    # Real instances can be just a little easier, so the failures must be far worse.
    errors = [np.fmax(case.report.suboptimality, case.report.violation) for case in failures]
    if np.median(np.nan_to_num(errors, nan=np.inf)) < 1e3 * max(
        c.report.suboptimality for c in real
    ):
        return ""
    return "It fails only on complex data: it passes when the data is real."


def diagnose(
    cases: Sequence[Case], rerun: Rerun | None
) -> tuple[tuple[str, ...], dict[str, tuple[str, ...]]]:
    """The suite's hints, and for each instance by name the hint that was confirmed on it."""
    failures = [case for case in cases if not case.report.passed]
    passes = [case for case in cases if case.report.passed]
    if not failures:
        return (), {}
    # Different formulations share no hypotheses, so each is then examined alone.
    if len({(type(case.posed), *case.problem.parts) for case in cases}) > 1:
        own = {case.report.instance: explain([case])[0] for case in failures}
        named = tuple(f"{name}: {hint}" for name, hint in own.items() if hint)
        return named, {name: (hint,) for name, hint in own.items() if hint}

    if scales := _only_at_some_scales(failures, passes):
        return (scales,), {}
    sentence, explained = explain(cases)
    zeros = [case for case in failures if case.x is not None and not case.informative]
    if rerun and 2 * len(zeros) > len(failures) and (hidden := behind_zeros(zeros, rerun)):
        sentence, explained = hidden, []
    vague = not sentence or sentence.startswith((f"{CONSTRAINT},", AMOUNTS, LEVEL))
    if (
        rerun
        and (vague or sentence.startswith(EARLY))
        and (hasty := stops_at_once(failures, rerun))
    ):
        sentence = hasty
    elif rerun and vague and passes_with_patience(failures, rerun):
        sentence = f"{EARLY}: it passes once its own iteration limit or tolerance is made stricter."
    elif rerun and vague:
        sentence = on_denoising(failures, rerun) or sentence
    pattern = ""
    kinds = CONJUGATE, IMAGINARY, TRANSPOSE, DIVERGES, CONSTRAINT
    if not sentence or sentence.startswith(kinds) or TOO_LONG in sentence:
        pattern = _only_on_complex_data(failures, passes, rerun)
    if pattern:
        sentence = sentence.replace(
            TOO_LONG, "The usual cause is a transpose without its conjugate"
        )
    if pattern and sentence.startswith(CONSTRAINT):  # it is kept on real data, so not ignored
        sentence, explained = "", []
    shared = tuple(filter(None, (sentence, pattern)))
    return shared, {case.report.instance: (sentence,) for case in explained}
