"""Hypotheses that the solver has another formulation: a constraint less, or another norm."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import Any

import cvxpy as cp

from mmcvx.modelling import internals
from mmcvx.modelling.draft import Draft
from mmcvx.problems import blocks
from mmcvx.problems.base import Answer
from mmcvx.verification.hints.case import Claim, Finding
from mmcvx.verification.hints.mixups import SOLVES, Mixup
from mmcvx.verification.hints.shrinkages import LEFT_OUT, NO_CLIP
from mmcvx.verification.hints.symptoms import CONSTRAINT

LISTED = 6  # constraints that are left out one by one, beside the last


def claim(draft: Any, x: Answer, goal: Any = None, constraints: Any = None) -> Claim:
    program = draft.program
    objective = program.objective if goal is None else type(program.objective)(goal)
    other = cp.Problem(objective, program.constraints if constraints is None else constraints)
    if len(other.variables()) < len(program.variables()):
        raise ValueError
    return Draft(other, None, draft.omitted), x


def _dropped(k: int, draft: Any, x: Answer) -> Claim:
    kept = list(draft.program.constraints)
    del kept[k]
    return claim(draft, x, constraints=kept)


def _inequalities(change: Callable[[Any, Any], Any], draft: Any, x: Answer) -> Claim:
    def changed(constraint: Any) -> Any:
        linear = isinstance(constraint, cp.constraints.Inequality) and constraint.expr.is_affine()
        return change(*constraint.args) if linear else constraint

    return claim(draft, x, constraints=[*map(changed, draft.program.constraints)])


def _non_negative(draft: Any, x: Answer) -> Claim:
    signs = [blocks.real(variable) >= 0 for variable in draft.program.variables()]
    return claim(draft, x, constraints=draft.program.constraints + signs)


def _terms(node: Any) -> Iterator[tuple[str, Any]]:
    """The terms of a sum by number, and those of the scalar sums inside each."""
    varying = [argument for argument in node.args if not argument.is_constant()]
    if isinstance(node, internals.AddExpression):
        for k, term in enumerate(varying if len(varying) > 1 else ()):
            yield f"term {k}", term
            yield from ((f"{name} inside term {k}", inner) for name, inner in _terms(term))
    elif len(varying) == 1 and varying[0].size == 1 and node.is_atom_affine():
        yield from _terms(varying[0])


def terms_of(program: cp.Problem) -> dict[str, Any]:
    found = _terms(program.objective.expr)
    return {f"{name} of the objective": term for name, term in islice(found, 2 * LISTED)}


def with_term(name: str, c: float, draft: Any, x: Answer) -> Claim:
    """That term of the objective, times c."""
    term = terms_of(draft.program)[name]
    goal = _rewritten(draft.program.objective.expr, lambda node: c * node if node is term else None)
    return claim(draft, x, goal)


def _rewritten(node: Any, rule: Callable[[Any], Any]) -> Any:
    """With the outermost atoms that the rule takes replaced. Without any, it is the same object."""
    if (found := rule(node)) is not None or not node.args:
        return node if found is None else found
    arguments = [_rewritten(argument, rule) for argument in node.args]
    same = all(new is old for new, old in zip(arguments, node.args, strict=True))
    return node if same else node.copy(arguments)


def _with_atoms(rule: Callable[[Any], Any], draft: Any, x: Answer) -> Claim:
    old = [draft.program.objective.expr, *draft.program.constraints]
    goal, *constraints = new = [_rewritten(part, rule) for part in old]
    if all(a is b for a, b in zip(new, old, strict=True)):
        raise ValueError
    return claim(draft, x, goal, constraints)


def _along(other: Callable[[Any, int], Any], node: Any) -> Any:
    """For the norms of a matrix's rows or columns."""
    grouped = isinstance(node, internals.Pnorm) and node.axis is not None
    return other(node.args[0], node.axis) if grouped else None


def _nuclear(other: Callable[[Any], Any], node: Any) -> Any:
    return other(node.args[0]) if isinstance(node, cp.normNuc) else None


def frobenius(other: Callable[[Any], Any], node: Any) -> Any:
    whole = isinstance(node, internals.Pnorm) and node.axis is None
    if whole and isinstance(inner := node.args[0], cp.reshape) and inner.args[0].ndim == 2:
        return other(inner.args[0])
    return None


def _other_norms() -> Iterator[tuple[str, str, Callable[[Any], Any]]]:
    axis, entrywise, norm = (
        "The wrong axis",
        "Entrywise in place of group shrinkage",
        "The wrong norm",
    )
    yield (
        axis,
        "rows and columns exchanged in a norm",
        partial(_along, lambda X, k: cp.norm(X, 2, axis=1 - k)),
    )
    yield (
        entrywise,
        "the l1 norm for each group",
        partial(_along, lambda X, k: cp.sum(cp.abs(X), axis=k)),
    )
    yield (
        norm,
        "each group's norm squared",
        partial(_along, lambda X, k: cp.sum(cp.square(cp.abs(X)), axis=k)),
    )
    yield norm, "the Frobenius norm for the nuclear", partial(_nuclear, lambda X: cp.norm(X, "fro"))
    yield norm, "the l1 norm for the nuclear", partial(_nuclear, lambda X: cp.sum(cp.abs(X)))
    for words, other in {
        "the largest column norm": lambda X: cp.max(cp.norm(X, 2, axis=0)),
        "the largest row norm": lambda X: cp.max(cp.norm(X, 2, axis=1)),
        "the largest entry": lambda X: cp.max(cp.abs(X)),
        "the spectral norm": cp.sigma_max,
    }.items():
        yield norm, f"{words} for the Frobenius norm", partial(frobenius, other)


def rewrites(draft: Any) -> Iterator[Mixup]:
    count = len(draft.program.constraints)
    for k in range(min(count, LISTED)):
        yield Mixup(Finding(CONSTRAINT, f"{SOLVES} without constraint {k}"), partial(_dropped, k))
    if count > LISTED:
        yield Mixup(
            Finding(LEFT_OUT, f"{SOLVES} without its last constraint"), partial(_dropped, -1)
        )
    if any(isinstance(each, cp.constraints.Inequality) for each in draft.program.constraints):
        finding = Finding(NO_CLIP, f"{SOLVES} with equalities for its inequalities")
        yield Mixup(finding, partial(_inequalities, lambda low, high: low == high))
        finding = Finding("A sign error", f"{SOLVES} with its inequalities reversed")
        yield Mixup(finding, partial(_inequalities, lambda low, high: low >= high))
    yield Mixup(Finding("A sign is imposed", f"{SOLVES} without negative entries"), _non_negative)
    for name in terms_of(draft.program):
        finding = Finding("A term is ignored", f"{SOLVES} without {name}")
        yield Mixup(finding, partial(with_term, name, 0.0))
    for cause, words, rule in _other_norms():
        yield Mixup(Finding(cause, f"{SOLVES} with {words}"), partial(_with_atoms, rule))
