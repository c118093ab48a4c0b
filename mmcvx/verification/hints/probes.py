"""Further runs of the solver, on instances that are made to show a fault."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from mmcvx.verification.hints import steps
from mmcvx.verification.hints.case import Case, quietly
from mmcvx.verification.hints.indices import masks_of
from mmcvx.verification.hints.mixups import arrays_of
from mmcvx.verification.hints.search import explain, named, symptom
from mmcvx.verification.hints.symptoms import EARLY

#: Runs the solver on another instance in some mode, and grades it.
Rerun = Callable[[Any, Any], Case]
PROBES = 3


def passes_with_patience(failures: Sequence[Case], rerun: Rerun) -> bool:
    graded = [case for case in failures if case.x is not None][:PROBES]
    return bool(graded) and all(rerun(case.posed, "patient").report.passed for case in graded)


def stops_at_once(failures: Sequence[Case], rerun: Rerun) -> str:
    places = {rerun(case.posed, "watched").hasty_test for case in failures[:PROBES]}
    if len(places) > 1 or not (place := places.pop()):
        return ""
    return (
        f"{EARLY}: its stopping test ({place}) is met within two passes. Look for a previous "
        "iterate that is not a copy, or a test that is reversed."
    )


def _weighted(case: Case, factor: float, **changes: Any) -> Any:
    data = case.posed.data
    return case.posed.replace(**{k: data[k] * factor for k in case.posed._weights} | changes)


def behind_zeros(zeros: Sequence[Case], rerun: Rerun) -> str:
    """An answer of zeros hides its cause, so ask again with weights small enough to show it."""
    for factor in (1e-1, 1e-2, 1e-3) if zeros[0].posed._weights else ():
        probes = []
        for case in zeros[: PROBES + 1]:
            with quietly():
                probes.append(rerun(_weighted(case, factor), "plain"))
        if probes and all(case.informative for case in probes):
            sentence, _ = explain(probes)
            return sentence and f"{sentence[:-1]} (seen with smaller weights, as yours give zeros)."
    return ""


def _denoising(case: Case) -> Iterator[Any]:
    """With the identity for the dictionary or the mask, one proximal step is the whole solver."""
    (part, *others), arrays = case.problem.parts.values(), arrays_of(case.problem)
    changes = {name: np.ones_like(M) for name, M in masks_of(case.problem).items()}
    if not changes:
        matrices = [k for k, A in arrays.items() if A.ndim == 2 and A.shape[1:] == part.shape[:1]]
        changes = {name: np.eye(*arrays[name].shape) for name in matrices[:1]}
    signals = [A for k, A in arrays.items() if k not in (*changes, *case.posed._weights) and A.ndim]
    if changes and signals and case.posed._weights and not others:
        largest = max(np.max(case.posed.data[name]) for name in case.posed._weights)
        size = np.median(np.linalg.norm(signals[0].reshape(len(signals[0]), -1), axis=1))
        for share in 0.8, 0.4:
            yield _weighted(case, share * size / largest, **changes)


def on_denoising(failures: Sequence[Case], rerun: Rerun) -> str:
    """A wrong proximal map may keep an iteration from ever resting, and shows in a single step."""
    probes = []
    for case in failures[:2]:
        with quietly():
            probes += [rerun(problem, "plain") for problem in _denoising(case)]
    wrong = [case for case in probes if case.informative and not case.report.passed]
    support = symptom(steps.wrong_shrinkage, wrong)
    if not wrong or max(map(len, support.values()), default=0) < max(len(wrong) / 2, 2):
        return ""
    return f"{named(support)[0][:-1]} (seen on plain denoising, where one step is the answer)."
