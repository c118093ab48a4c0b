"""Ways of writing that CVXPY reads otherwise than most people mean them."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from mmcvx.modelling import internals
from mmcvx.modelling.compiling import FAR
from mmcvx.modelling.constants import dense
from mmcvx.modelling.evaluation import Point
from mmcvx.modelling.folding import value_of
from mmcvx.modelling.variables import of_its_kind
from mmcvx.modelling.wording import brief
from mmcvx.problems.linalg import hermitian_part

SKEW = 1e-5  # of an entry's size: more than an inverse or single precision leaves


class Slip(NamedTuple):
    """`reading` says what problem is graded, if the user's expressions could mean another."""

    warning: str
    reading: str = ""


def slips(program: cp.Problem) -> list[Slip]:
    found = [*_of_inequalities(program), *_of_real_matrices(program)]
    with np.errstate(all="ignore"):
        found += [slip for atom in _curved(program) for slip in _of_atom(atom)]
    return list(dict.fromkeys(found))


def reading(found: list[Slip]) -> str:
    return next((slip.reading for slip in found if slip.reading), "")


def _of_inequalities(program: cp.Problem) -> Iterator[Slip]:
    for k, constraint in enumerate(program.constraints):
        if isinstance(constraint, cp.constraints.PSD) and _is_skew(M := constraint.args[0]):
            kind = "hermitian" if M.is_complex() else "symmetric"
            culprit = f"a matrix that is not {kind}"
            if loose := [variable for variable in M.variables() if _is_loose(variable)]:
                kind = "hermitian" if loose[0].is_complex() else "symmetric"
                culprit = f"{loose[0].name()}, which is not declared {kind}=True"
            yield Slip(
                f"constraint {k} applies >> to {culprit}, so only its {kind} part is constrained"
            )


def _of_real_matrices(program: cp.Problem) -> Iterator[Slip]:
    real = {v.id for v in program.variables() if v.attributes["PSD"] and not v.is_complex()}
    for part in (program.objective, *program.constraints) if real else ():
        values = (leaf.value for leaf in (*part.constants(), *part.parameters()))
        if any(np.iscomplexobj(value) and abs(value.imag).sum() for value in values):
            for variable in (v for v in part.variables() if v.id in real):
                yield Slip(
                    f"{variable.name()} has PSD=True, which makes it real, but it meets complex "
                    "data; for a complex matrix use hermitian=True and >> 0"
                )


def _curved(node: Any) -> Iterator[Any]:
    if isinstance(node, internals.Atom) and not isinstance(node, internals.AffAtom):
        yield node
    for part in [node.objective, *node.constraints] if isinstance(node, cp.Problem) else node.args:
        yield from _curved(part)
    if isinstance(node, internals.Perspective):
        yield from _curved(node.f)


def _of_atom(atom: Any) -> Iterator[Slip]:
    if isinstance(atom, internals.Power) and (p := atom.p.value) > 0 == p % 2:
        if atom.variables() and internals.own_domain(atom) and not atom.args[0].is_nonneg():
            yield Slip(
                f"CVXPY defines {brief(atom)} only where its argument is not negative; "
                "use cp.abs inside",
                f"with no negative argument in {brief(atom)}",
            )
    elif any(_is_skew(M, mirrored=True) for M in internals.hermitian_arguments(atom)):
        part = isinstance(atom, cp.log_det)
        yield Slip(
            f"the matrix in {brief(atom)} is not Hermitian, so CVXPY "
            + ("takes its Hermitian part" if part else "holds it to be"),
            f"with {'the Hermitian part' if part else 'a Hermitian matrix'} in {brief(atom)}",
        )


def _is_loose(variable: cp.Variable) -> bool:
    square = variable.ndim == 2 and variable.shape[0] == variable.shape[1] > 1
    return square and not variable.is_hermitian()


class _Folding(Point):
    def __call__(self, node: Any) -> Any:
        return super().__call__(node) if node.variables() else value_of(node)


def _is_skew(expression: Any, mirrored: bool = False) -> bool:
    """Whether it is not Hermitian. With `mirrored`, not even if every square variable is."""
    terms = expression.args if isinstance(expression, internals.AddExpression) else [expression]
    if all(x.is_zero() or (isinstance(x, cp.Variable) and x.is_hermitian()) for x in terms):
        return False
    rng, values = np.random.default_rng(0), {}
    for v in expression.variables():
        value = of_its_kind(v, 1 + rng.random(v.shape) + 1j * rng.random(v.shape))
        values[v.id] = hermitian_part(value) if mirrored and _is_loose(v) else value
    for length in 0, FAR:
        M = dense(_Folding({key: length * value for key, value in values.items()})(expression))
        roots = np.sqrt(np.abs(np.einsum("...ii->...i", M)))
        sizes = np.maximum(np.abs(M), roots[..., None] * roots[..., None, :])
        if (np.abs(M - M.conj().mT) > SKEW * sizes + 1e-13 * np.abs(M).max(initial=0)).any():
            return True
    return False
