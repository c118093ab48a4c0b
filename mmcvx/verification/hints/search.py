"""Name the cause of wrong answers. A hint is a hypothesis that was tested and held.

Hypotheses are tried from the cheapest and most specific to the least, and the first kind to hold
ends the search. With several instances, one must hold on most failures and agree with the passes.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain, islice

import numpy as np

from mmcvx.problems.base import Answer, Problem
from mmcvx.verification.grading.truth import too_large
from mmcvx.verification.hints import afterwards, residuals, steps, symptoms
from mmcvx.verification.hints.case import Case, Change, Claim, Finding, quietly
from mmcvx.verification.hints.factors import USUAL, Factor, factors_of
from mmcvx.verification.hints.indices import index_mixups
from mmcvx.verification.hints.mixups import IGNORED, Mixup, answer_mixups, data_mixups

MOST = 0.6
PROMISING = 4  # hypotheses that came nearest alone, and are tried with a second

#: For each finding, the failures that it explains.
Support = dict[Finding, list[Case]]
Cases = Sequence[Case]


def _searched(failures: Cases) -> Cases:
    """The failures on which every hypothesis is tried. The others only confirm."""
    return failures[: 2 if failures[0].is_drafted else 4]


def _agrees(passes: Cases, holds: Callable[[Case], bool]) -> bool:
    """A solver with this fault would have given the answers that passed, too."""
    return sum(not holds(case) for case in passes) <= len(passes) / 4


def _confirmed(
    mixups: Callable[[Case], Iterable[Mixup]], failures: Cases, passes: Cases
) -> Support:
    def holds(mixup: Mixup, case: Case) -> bool:
        return case.holds(mixup.change)

    found: dict[Finding, Mixup] = {}
    for case in _searched(failures):
        for mixup in mixups(case):
            if mixup.finding not in found and holds(mixup, case):
                found[mixup.finding] = mixup
        if found and case.is_drafted:
            break
    return {
        finding: [case for case in failures if holds(mixup, case)]
        for finding, mixup in found.items()
        if _agrees(passes, partial(holds, mixup))
    }


def _usual_factors(case: Case) -> Iterator[Mixup]:
    """A weight that is halved or doubled is the commonest slip of all."""
    for factor in factors_of(case, data=not too_large(case.problem)):
        for c in USUAL if factor.is_weight(case.problem) else ():
            yield Mixup(factor.finding([case], [c]), factor.by(c))


def _pinned_factors(case: Case) -> Iterator[Mixup]:
    for factor in factors_of(case, data=not too_large(case.problem)):
        for c in USUAL if factor.is_weight(case.problem) else ():
            if case.holds(factor.by(c)) and factor.sharp(case, c):
                yield Mixup(factor.finding([case], [c]), factor.by(c))


def _mixups(case: Case) -> Iterator[Mixup]:
    yield from answer_mixups(case.problem, case.x)
    if not too_large(case.problem):
        yield from data_mixups(case.problem)


def _other_problems(case: Case) -> Iterator[Mixup]:
    if not too_large(case.problem):
        yield from index_mixups(case.problem)
    if case.is_drafted:
        from mmcvx.verification.hints.rewrites import rewrites

        yield from rewrites(case.problem)


def _both(first: Change, second: Change, problem: Problem, x: Answer) -> Claim:
    problem, x = first(problem, x)
    return second(problem, problem.as_answer(x))


def _pairs(case: Case) -> Iterator[Mixup]:
    """Two faults at once. Undoing one of them usually brings the answer nearest to right."""
    singles = [*_usual_factors(case), *_mixups(case), *_other_problems(case)]
    ranked = sorted(singles, key=lambda mixup: case.misfit(mixup.change))
    shrunk = {name: 0.9 * part for name, part in case.problem.named(case.x).items()}
    for first in ranked[:PROMISING]:
        for second in (mixup for mixup in singles if mixup is not first):
            change = partial(_both, first.change, second.change)
            if not case.holds(change) or case.fits(change, shrunk):  # it would fit anything
                continue
            other, x = change(case.problem, case.x)
            if other.objective(x) == other.objective(change(case.problem, shrunk)[1]):
                continue  # its objective is constant, so any feasible point would fit
            if not (case.holds(first.change) or case.holds(second.change)):
                words = (str(each.finding).replace("the answer", "it") for each in (first, second))
                yield Mixup(Finding("Two causes hold together", ". ".join(words)), change)
                return


def _factor(factor: Factor, failures: Cases, passes: Cases) -> Support:
    def holds(c: float, case: Case) -> bool:
        return case.holds(factor.by(c))

    searched = _searched(failures)
    fitted: dict[Case, float] = {}
    for case in searched:
        if c := factor.fit(case):
            fitted[case] = c
        elif case.is_drafted and not fitted:  # each fit costs dozens of solves
            return {}
    telling = {case: c for case, c in fitted.items() if factor.is_pinned(case, c)}
    for c in dict.fromkeys([*telling.values(), *fitted.values()]):
        cases = [case for case in failures if holds(c, case)]
        # Twins in other units are one piece of evidence.
        distinct = {f"{case.report.suboptimality:.3g}" for case in cases}
        convincing = len(distinct) > 2 or any(case in telling for case in cases)
        if convincing and len(cases) >= 0.8 * len(failures) and _agrees(passes, partial(holds, c)):
            return {factor.finding(cases[:1], [c]): cases}
    if len(telling) < 2:
        return {}
    fitted |= {case: c for case in failures[len(searched) :] if (c := factor.fit(case))}
    sharp = [case for case, c in fitted.items() if factor.sharp(case, c)]
    # An unfinished search for a multiplier also leaves factors that scatter just around one.
    if np.median([abs(np.log(fitted[case])) for case in sharp]) < 0.15:
        return {}
    return {factor.finding(sharp, [fitted[case] for case in sharp]): list(fitted)}


def _factors(failures: Cases, passes: Cases) -> Support:
    factors = (factors_of(case, data=not too_large(case.problem)) for case in _searched(failures))
    support: Support = {}
    for factor in dict.fromkeys(chain.from_iterable(factors)):
        support |= _factor(factor, failures, passes)
        if failures[0].is_drafted and _is_enough(support, failures):
            break
    return support


def symptom(test: Callable[[Case], Iterable[Finding]], failures: Cases, _: Cases = ()) -> Support:
    support: Support = {}
    for k, case in enumerate(failures):
        if k == 4 and not support:
            break
        with quietly(), suppress(TimeoutError):
            for finding in dict.fromkeys(test(case)):
                support.setdefault(finding, []).append(case)
    return support


def _in_every_step(
    test: Callable[[Case], Iterable[Finding]], failures: Cases, passes: Cases
) -> Support:
    """A fault in every step would spoil most answers, and one odd instance can fit many."""
    return symptom(test, failures) if 4 * len(failures) >= len(passes) else {}


def _other_norm(case: Case) -> Iterator[Finding]:
    if case.is_drafted:
        from mmcvx.verification.hints.limits import other_norm

        yield from other_norm(case)


def _other_levels(case: Case) -> Iterator[Finding]:
    if case.is_drafted:
        from mmcvx.verification.hints.limits import other_levels

        yield from other_levels(case)


def _own(case: Case) -> Iterator[Finding]:
    for sentence in case.problem.explain(case.x, case.passes):
        yield Finding("", sentence)


SEARCHES: list[Callable[[Cases, Cases], Support]] = [
    partial(symptom, _own),
    partial(_confirmed, _pinned_factors),
    partial(symptom, afterwards.unshrunk),
    partial(_confirmed, _mixups),
    partial(_confirmed, _other_problems),
    partial(symptom, afterwards.edited),
    partial(symptom, afterwards.refitted),
    partial(_in_every_step, steps.wrong_shrinkage),
    partial(symptom, steps.wrong_projection),
    partial(symptom, _other_norm),
    _factors,
    partial(_in_every_step, steps.shrinkage_and_factor),
    partial(_in_every_step, steps.other_terms),
    partial(_in_every_step, residuals.wrong_support),
    partial(symptom, symptoms.no_imaginary_part),
    partial(symptom, symptoms.clipped),
    partial(_in_every_step, symptoms.stopped_early),
    partial(symptom, steps.overshoot),
    partial(_in_every_step, residuals.wrong_amounts),
    partial(symptom, _other_levels),
    partial(symptom, afterwards.lower_rank),
    partial(_confirmed, _pairs),
    partial(symptom, symptoms.broken_constraint),
]


def _is_enough(support: Support, failures: Cases) -> bool:
    return max(map(len, support.values()), default=0) >= MOST * len(failures)


def named(support: Support) -> tuple[str, list[Case]]:
    """The sentence for the findings that explain the most, and the failures that they explain."""
    most = max(map(len, support.values()))
    findings = [finding for finding, explained in support.items() if len(explained) == most]
    cases = support[findings[0]]
    if findings[0].cause == IGNORED:  # the datum may be a constraint's
        findings[:0] = islice(symptoms.broken_constraint(cases[0]), 1)
    # A finding that goes on where another stops takes its place.
    whole = [f for f in findings if sum(str(g).startswith(str(f)) for g in findings) == 1]
    first, *others = whole[:3]
    return "; equally, ".join([str(first), *(other.detail for other in others)]) + ".", cases


def explain(cases: Cases) -> tuple[str, list[Case]]:
    """The cause that these answers share, in a sentence, and the failures on which it held."""
    failures = [case for case in cases if not case.report.passed]
    if misshapen := symptom(symptoms.wrong_shape, [case for case in failures if case.x is None]):
        return named(dict([max(misshapen.items(), key=lambda item: len(item[1]))]))
    if overflow := symptoms.overflow(failures):
        return named(overflow)

    telling = [case for case in failures if case.informative]
    passes = [case for case in cases if case.report.passed and case.informative]
    for search in SEARCHES if telling else ():
        with suppress(TimeoutError):
            if _is_enough(support := search(telling, passes), telling):
                return named(support)
    wrong = [case for case in failures if case.report.verdict in ("suboptimal", "infeasible")]
    zeros = [case for case in wrong if not case.informative]
    if len(zeros) > len(telling):
        return "The answer is all zeros, and the optimum is not.", zeros
    return "", []
