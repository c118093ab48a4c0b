"""Warnings about the usual slips in a user's problem."""

from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np

from mmcvx.modelling import internals
from mmcvx.modelling.evaluation import Point
from mmcvx.modelling.variables import of_its_kind
from mmcvx.modelling.wording import brief


def _unstructured(expression: Any) -> list[cp.Variable]:
    """An expression's square variables that are not declared Hermitian."""
    if isinstance(expression, cp.Variable):
        square = expression.ndim == 2 and expression.shape[0] == expression.shape[1] > 1
        return [expression] if square and not expression.is_hermitian() else []
    return [variable for part in expression.args for variable in _unstructured(part)]


def slips(program: cp.Problem, stated: int) -> list[str]:
    """Ways of writing that CVXPY reads otherwise than most people mean them."""
    found = []
    for k, constraint in enumerate(program.constraints[:stated]):
        if isinstance(constraint, cp.constraints.PSD):
            loose = _unstructured(constraint.args[0])
            if loose and not _is_hermitian(constraint.args[0]):
                kind = "hermitian" if loose[0].is_complex() else "symmetric"
                found.append(
                    f"constraint {k} applies >> to {loose[0].name()}, which is not declared "
                    f"{kind}=True, so only its {kind} part is constrained"
                )
    real = [v for v in program.variables() if v.attributes["PSD"] and not v.is_complex()]
    for part in (program.objective, *program.constraints) if real else ():
        if any(leaf.is_complex() for leaf in (*part.constants(), *part.parameters())):
            met = {variable.id for variable in part.variables()}
            found += [
                f"{variable.name()} has PSD=True, which makes it real, but it meets complex data; "
                "for a complex matrix use hermitian=True and >> 0"
                for variable in real
                if variable.id in met
            ]
    found += [
        f"CVXPY defines {brief(power)} only where its argument is not negative; use cp.abs inside"
        for power in one_sided(program)
    ]
    return list(dict.fromkeys(found))


def one_sided(program: cp.Problem) -> list[Any]:
    """Even powers such as x⁶, to which CVXPY gives the domain x ≥ 0."""
    return [
        power for part in (program.objective, *program.constraints) for power in _one_sided(part)
    ]


def _one_sided(node: Any) -> Iterator[Any]:
    if isinstance(node, internals.Power) and (p := node.p.value) > 0 == p % 2:
        yield from [node] if internals.own_domain(node) and not node.args[0].is_nonneg() else []
    for part in node.args:
        yield from _one_sided(part)


def _is_hermitian(expression: Any) -> bool:
    """Whether it is Hermitian at a random value of each variable."""
    rng = np.random.default_rng(0)
    values = {
        v.id: of_its_kind(v, rng.random(v.shape) + 1j * rng.random(v.shape))
        for v in expression.variables()
    }
    zero = Point({key: 0 * value for key, value in values.items()})
    M = Point(values)(expression) - zero(expression)
    return bool((np.abs(M - M.conj().swapaxes(-1, -2)) <= 1e-9 * np.abs(M).max()).all())
