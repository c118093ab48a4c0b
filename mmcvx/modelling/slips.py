"""Ways of writing that CVXPY reads otherwise than most people mean them."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from mmcvx.modelling import internals
from mmcvx.modelling.constants import ordered
from mmcvx.modelling.folding import folded
from mmcvx.modelling.symmetry import is_loose, is_nearly_real, is_skew
from mmcvx.modelling.wording import brief


class Slip(NamedTuple):
    """`reading` says what problem is graded, if the user's expressions could mean another."""

    warning: str
    reading: str = ""


def slips(program: cp.Problem) -> list[Slip]:
    found = [*_of_inequalities(program), *_of_equalities(program), *_of_real_matrices(program)]
    with np.errstate(all="ignore"):
        found += [slip for atom in _curved(program) for slip in _of_atom(atom, program)]
    return list(dict.fromkeys(found))


def reading(found: list[Slip]) -> str:
    return next((slip.reading for slip in found if slip.reading), "")


def _of_inequalities(program: cp.Problem) -> Iterator[Slip]:
    for k, constraint in enumerate(program.constraints):
        if isinstance(constraint, cp.constraints.PSD) and is_skew(M := folded(constraint.args[0])):
            kind = "hermitian" if M.is_complex() else "symmetric"
            culprit = f"a matrix that is not {kind}"
            if loose := [variable for variable in M.variables() if is_loose(variable)]:
                kind = "hermitian" if loose[0].is_complex() else "symmetric"
                culprit = f"{loose[0].name()}, which is not declared {kind}=True"
            yield Slip(
                f"constraint {k} applies >> to {culprit}, so only its {kind} part is constrained"
            )


def _of_equalities(program: cp.Problem) -> Iterator[Slip]:
    for k, constraint in enumerate(program.constraints):
        is_complex = (
            isinstance(constraint, cp.constraints.Equality) and constraint.expr.is_complex()
        )
        if is_complex and is_nearly_real(*map(folded, constraint.args)):
            yield Slip(
                f"constraint {k} has an imaginary part that may be rounding, and CVXPY holds "
                "it to zero; if it is, make your data Hermitian or take cp.real",
                f"with the faint imaginary part of constraint {k} held to zero",
            )


def _of_real_matrices(program: cp.Problem) -> Iterator[Slip]:
    real = {v.id for v in program.variables() if v.attributes["PSD"] and not v.is_complex()}
    for part in (program.objective, *program.constraints) if real else ():
        values = (ordered(leaf.value) for leaf in (*part.constants(), *part.parameters()))
        if any(np.iscomplexobj(value) and np.sum(abs(value.imag)) for value in values):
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


def _sides(program: cp.Problem, inequalities: bool) -> Iterator[tuple[Any, Any]]:
    """Each variable that is a whole side of an equality, or the greater one, after the other."""
    for row in program.constraints:
        pairs = [row.args, row.args[::-1]] if isinstance(row, cp.constraints.Equality) else []
        pairs += [row.args] if inequalities and isinstance(row, cp.constraints.Inequality) else []
        yield from ((other, v) for other, v in pairs if isinstance(v, cp.Variable))


def _may_be_negative(node: Any, program: cp.Problem) -> bool:
    held = (v for low, v in _sides(program, True) if low.is_nonneg() and not v.is_complex())
    declared = {id(v): cp.Variable(v.shape, nonneg=True) for v in held}
    return not (node.is_nonneg() or node.tree_copy(declared).is_nonneg())


def _may_be_skew(matrix: Any, program: cp.Problem) -> bool:
    """Not if its plain variables are held Hermitian, as by X == X.T."""
    if not is_skew(folded(matrix)):
        return False
    declared = {
        id(v): cp.Variable(v.shape, **{"hermitian" if v.is_complex() else "symmetric": True})
        for other, v in _sides(program, False)
        if is_loose(v)
        and other.shape == v.shape
        and not all(is_skew(folded(each)) for each in (other, other + v))
    }
    return is_skew(folded(matrix.tree_copy(declared)))


def _of_atom(atom: Any, program: cp.Problem) -> Iterator[Slip]:
    # A whole power has a value below zero. The power −1 is how CVXPY writes `inv_pos`.
    if isinstance(atom, internals.Power) and (p := atom.p.value) % 1 == 0 and p != -1:
        cut = atom.variables() and internals.own_domain(atom)
        if cut and _may_be_negative(atom.args[0], program):
            yield Slip(
                f"CVXPY defines {brief(atom)} only where its argument is not negative; "
                "use cp.abs inside, or declare its variables nonneg=True",
                f"with no negative argument in {brief(atom)}",
            )
    elif any(_may_be_skew(M, program) for M in internals.hermitian_arguments(atom)):
        part = isinstance(atom, cp.log_det)
        yield Slip(
            f"the matrix in {brief(atom)} is not Hermitian, so CVXPY "
            + ("takes its Hermitian part" if part else "holds it to be")
            + "; a square variable needs symmetric=True or hermitian=True",
            f"with {'the Hermitian part' if part else 'a Hermitian matrix'} in {brief(atom)}",
        )
