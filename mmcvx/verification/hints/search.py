"""Name the cause of wrong answers. A hint is a hypothesis that was tested and held.

Hypotheses are tried from the most specific to the least, and the first kind to hold ends the
search. With several instances, one must hold on most of the failures and agree with the passes.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice

import numpy as np

from mmcvx.verification.grading.truth import too_large
from mmcvx.verification.hints import symptoms
from mmcvx.verification.hints.case import Case, Finding, flat, quietly
from mmcvx.verification.hints.factors import Factor, factors_of
from mmcvx.verification.hints.mixups import IGNORED, Mixup, answer_mixups, data_mixups

SEARCHED = 4  # failures on which every hypothesis is tried; the others only confirm
MOST = 0.6

#: For each finding, the failures that it explains.
Support = dict[Finding, list[Case]]


def _agrees(passes: Sequence[Case], holds: Callable[[Case], bool]) -> bool:
    """A solver with this fault would have given the answers that passed, too."""
    return sum(not holds(case) for case in passes) <= len(passes) / 4


def _mixups(failures: Sequence[Case], passes: Sequence[Case]) -> Support:
    def holds(mixup: Mixup, case: Case) -> bool:
        return case.holds(mixup.change)

    found: dict[Finding, Mixup] = {}
    for case in failures[:SEARCHED]:
        altered = () if too_large(case.problem) else data_mixups(case.problem)
        for mixup in (*answer_mixups(case.problem, case.x), *altered):
            if mixup.finding not in found and holds(mixup, case):
                found[mixup.finding] = mixup
    return {
        finding: [case for case in failures if holds(mixup, case)]
        for finding, mixup in found.items()
        if _agrees(passes, partial(holds, mixup))
    }


def _factor(factor: Factor, failures: Sequence[Case], passes: Sequence[Case]) -> Support:
    def holds(c: float, case: Case) -> bool:
        return case.holds(factor.by(c))

    fitted = {case: c for case in failures[:SEARCHED] if (c := factor.fit(case))}
    # One number can fit an answer of one or two numbers, or a vertex, by chance.
    telling = {
        case: c
        for case, c in fitted.items()
        if np.count_nonzero(flat(case.problem, case.x)) > 2 and factor.sharp(case, c)
    }
    for c in dict.fromkeys([*telling.values(), *fitted.values()]):
        cases = [case for case in failures if holds(c, case)]
        distinct = {
            f"{case.report.suboptimality:.3g}" for case in cases
        }  # not twins in other units
        convincing = len(distinct) > 2 or any(case in telling for case in cases)
        if convincing and len(cases) >= 0.8 * len(failures) and _agrees(passes, partial(holds, c)):
            return {factor.finding(cases[:1], [c]): cases}
    if len(telling) < 2:
        return {}
    fitted |= {case: c for case in failures[SEARCHED:] if (c := factor.fit(case))}
    sharp = [case for case, c in fitted.items() if factor.sharp(case, c)]
    # An unfinished search for a multiplier also leaves factors that scatter just around one.
    if np.median([abs(np.log(fitted[case])) for case in sharp]) < 0.15:
        return {}
    return {factor.finding(sharp, [fitted[case] for case in sharp]): list(fitted)}


def _factors(failures: Sequence[Case], passes: Sequence[Case]) -> Support:
    factors = (factors_of(case, data=not too_large(case.problem)) for case in failures[:SEARCHED])
    support: Support = {}
    for factor in dict.fromkeys(factor for group in factors for factor in group):
        support |= _factor(factor, failures, passes)
    return support


def _symptom(test: Callable[[Case], Iterable[Finding]], failures: Sequence[Case]) -> Support:
    support: Support = {}
    for k, case in enumerate(failures):
        if k == SEARCHED and not support:
            break
        with quietly(), suppress(TimeoutError):
            for finding in test(case):
                support.setdefault(finding, []).append(case)
    return support


def _own(case: Case) -> Iterator[Finding]:
    for sentence in case.problem.explain(case.x, case.passes):
        yield Finding("", sentence)


def _searches(failures: Sequence[Case], passes: Sequence[Case]) -> Iterator[Support]:
    with suppress(TimeoutError):
        yield _mixups(failures, passes)
        yield _factors(failures, passes)
        yield _symptom(_own, failures)
    for test in (
        symptoms.wrong_shrinkage,
        symptoms.no_imaginary_part,
        symptoms.blown_up,
        symptoms.clipped,
        symptoms.stopped_early,
        symptoms.broken_constraint,
    ):
        yield _symptom(test, failures)


def _sentence(findings: Sequence[Finding]) -> str:
    first, *others = findings[:3]
    text = f"{first.cause}: {first.detail}" if first.cause else first.detail.rstrip(".")
    return "; equally, ".join([text, *(other.detail for other in others)]) + "."


def explain(cases: Sequence[Case]) -> tuple[str, list[Case]]:
    """The cause that these answers share, in a sentence, and the failures on which it held."""
    failures = [case for case in cases if not case.report.passed]
    misshapen = [case for case in failures if case.x is None]
    support = _symptom(symptoms.wrong_shape, misshapen)
    for finding, explained in sorted(support.items(), key=lambda item: -len(item[1])):
        return _sentence([finding]), explained

    telling = [case for case in failures if case.informative]
    passes = [case for case in cases if case.report.passed and case.informative]
    for support in _searches(telling, passes) if telling else ():
        most = max(map(len, support.values()), default=0)
        if most >= MOST * len(telling):
            findings = [finding for finding, explained in support.items() if len(explained) == most]
            cases = support[findings[0]]
            if findings[0].cause == IGNORED:  # the datum may be a constraint's
                findings[:0] = islice(symptoms.broken_constraint(cases[0]), 1)
            return _sentence(findings), cases
    wrong = [case for case in failures if case.report.verdict in ("suboptimal", "infeasible")]
    zeros = [case for case in wrong if not case.informative]
    if len(zeros) > len(telling):
        return "The answer is all zeros, and the optimum is not.", zeros
    return "", []
