"""A solver that fails only outside some scope may be right, and written for that scope."""

from collections.abc import Sequence
from itertools import combinations

from mmcvx.problems.base import Problem
from mmcvx.verification.hints.case import Case, quietly
from mmcvx.verification.hints.probes import PROBES, Rerun

MOST_WORDS = 4


def suggested_scope(cases: Sequence[Case], rerun: Rerun | None, assumed: Sequence[str]) -> str:
    """The fewest assumptions that shut out every failure, if the solver passes under them."""
    kinds = {type(case.posed) for case in cases}
    if len(kinds) > 1 or not issubclass(kind := kinds.pop(), Problem):
        return ""
    from mmcvx.modelling.banks.scopes import fitted, scopes

    known = {word: scope for word, scope in scopes(kind).items() if word not in assumed}
    outside = {c: {w for w, scope in known.items() if not scope.holds(c.posed)} for c in cases}
    failures = [case for case in cases if not case.report.passed]
    useful = [word for word in known if any(word in outside[case] for case in failures)]
    # One of each kind, as a complex instance may be the only one with several weights.
    kinds_of_failure = {frozenset(outside[case]): case for case in failures}
    probes = dict.fromkeys([*failures[:PROBES], *kinds_of_failure.values()])

    def passes_inside(words: tuple[str, ...]) -> bool:
        inside = [case for case in cases if not outside[case] & set(words)]
        for case in probes if rerun else ():
            with quietly():
                if rerun and (found := fitted(case.posed, [*assumed, *words])):
                    inside.append(rerun(found[0], "plain"))
                    if not inside[-1].report.passed:
                        return False
        return any(case.informative for case in inside)

    for count in range(1, MOST_WORDS + 1):
        for words in combinations(useful, count):
            if all(outside[case] & set(words) for case in failures) and passes_inside(words):
                every = [*assumed, *words]
                return (
                    f"Every failure lies outside the scope {' and '.join(words)}. If the solver is "
                    f"meant for that alone, say assume={every} or --assume {','.join(every)}."
                )
    return ""
