"""Hints for a whole suite: what the failing instances have in common, and what the answers show."""

from collections.abc import Sequence

import numpy as np

from mmcvx.problems.base import Problem
from mmcvx.verification.evidence import Case, flat
from mmcvx.verification.hints import explain


def _is_complex(problem: Problem) -> bool:
    return any(np.iscomplexobj(value) for value in problem.data.values())


def _in_other_units(one: Problem, other: Problem) -> bool:
    """Whether each datum is a positive multiple of its counterpart, one of them by far."""
    if type(one) is not type(other) or one.data.keys() != other.data.keys():
        return False
    ratios = []
    for name, value in one.data.items():
        a, b = (np.nan_to_num(np.asarray(v)) for v in (value, other.data[name]))
        if a.shape != b.shape or a.any() != b.any():
            return False
        if a.any():
            ratios.append(np.abs(a).max() / np.abs(b).max())
            if not np.allclose(a / np.abs(a).max(), b / np.abs(b).max(), rtol=0, atol=1e-9):
                return False
    return bool(np.abs(np.log10(ratios)).max(initial=0) > 4.5)


def _only_at_some_scales(failures: Sequence[Case], passes: Sequence[Case]) -> str:
    twins = {
        case.report.instance: twin.report.instance
        for case in failures
        for twin in passes[::-1]
        if _in_other_units(case.problem, twin.problem)
    }
    if 2 * len(twins) < len(failures):
        return ""
    only = " only" if len(twins) == len(failures) else ""
    return (
        f"It fails{only} at some scales: it passes {next(iter(twins.values()))} but not the same "
        f"problem in other units ({', '.join(twins)}). Look for an absolute tolerance, step or "
        "constant."
    )


def _only_on_complex_data(failures: Sequence[Case], passes: Sequence[Case]) -> str:
    # A zero optimum is reached whatever the arithmetic.
    telling = [case for case in passes if flat(case.problem, case.x).any()]
    survivors = sum(_is_complex(case.problem) for case in telling)
    if not all(_is_complex(case.problem) for case in failures) or survivors == len(telling):
        return ""
    if len(failures) < 2 * survivors:
        return ""
    return "It fails only on complex data: every real instance passes."


def diagnose(cases: Sequence[Case]) -> tuple[tuple[str, ...], dict[str, tuple[str, ...]]]:
    """The suite's hints, and for each instance by name the hint that was confirmed on it."""
    failures = [case for case in cases if not case.report.passed]
    passes = [case for case in cases if case.report.passed]
    if not failures:
        return (), {}
    pattern = _only_at_some_scales(failures, passes) or _only_on_complex_data(failures, passes)
    # Different formulations share no hypotheses, so each is then examined alone.
    if len({(type(case.problem), *case.problem.parts) for case in cases}) > 1:
        own = {case.report.instance: explain([case])[0] for case in failures}
        named = tuple(f"{name}: {hint}" for name, hint in own.items() if hint)
        return named, {name: (hint,) for name, hint in own.items() if hint}
    sentence, explained = explain(cases)
    shared = tuple(filter(None, (sentence, pattern)))
    return shared, {case.report.instance: (sentence,) for case in explained}
