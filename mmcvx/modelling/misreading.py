"""Data that CVXPY may have spoilt before mmcvx sees the problem. No verdict can rest on it."""

from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np

from mmcvx.modelling import internals
from mmcvx.modelling.constants import dense, ordered
from mmcvx.modelling.evaluation import Point
from mmcvx.modelling.folding import folded
from mmcvx.modelling.variables import of_its_kind
from mmcvx.modelling.wording import brief
from mmcvx.problems.linalg import Array

APPROXIMATE = (
    "CVXPY only approximates quantum_rel_entr, so nothing can be proved unless its second "
    "argument is a constant, positive definite matrix"
)


def misreading(program: cp.Problem) -> str:
    """The cause and its remedy in words, or nothing."""
    for leaf in program.parameters():
        value = leaf.value
        if not leaf.is_complex() and np.iscomplexobj(value) and _is_turned(dense(value)):
            return (
                f"the parameter {leaf.name()} holds a complex value but is declared real, so its "
                ".H would have lost its conjugate; declare it complex=True or hermitian=True"
            )
    complex_data = [leaf for leaf in program.constants() if np.iscomplexobj(leaf.value)]
    for leaf in complex_data:
        if ordered(leaf.value) is not leaf.value:
            return (
                f"CVXPY may have scrambled the complex sparse matrix {brief(leaf)}, whose entries "
                "are in no order; call its sum_duplicates() before you use it"
            )
    roots = program.objective, *program.constraints
    if mistyped := [node for root in roots if complex_data for node in _taken_for_imaginary(root)]:
        return f"CVXPY takes the real {brief(mistyped[0])} for imaginary; move each 1j out of it"
    if any(leaf.size and abs(np.real(leaf.value)).max() < 1e-4 for leaf in complex_data):
        for node in (node for root in roots for node in _taken_for_real(root)):
            if _has_a_phase(node):
                return (
                    f"CVXPY takes {brief(node)} for real because its data is small, so its .H "
                    "would have lost its conjugate; wrap that data in "
                    "mmcvx.problems.blocks.constant"
                )
    return ""


def _taken_for_imaginary(node: Any) -> Iterator[Any]:
    if isinstance(node, cp.kron | cp.convolve | cp.conv) and node.is_imag():
        yield node
    for part in () if isinstance(node, cp.Problem) else node.args:
        yield from _taken_for_imaginary(part)


def _taken_for_real(node: Any, only_real_part: bool = False) -> Iterator[Any]:
    """Those that may stand for their `.H`: a transposed matrix, or any vector or scalar."""
    real = isinstance(node, internals.AffAtom) and not node.is_complex()
    turned = real and (node.ndim < 2 or isinstance(node, internals.transpose))
    if turned and not only_real_part and _is_made_of_complex(node):
        yield node
    for part in () if isinstance(node, cp.Problem) else node.args:  # as in `partial_optimize`
        yield from _taken_for_real(part, isinstance(node, cp.real) or (real and only_real_part))


def _is_made_of_complex(node: Any) -> bool:
    linear = isinstance(node, internals.AffAtom) and not isinstance(node, cp.real | cp.imag)
    return node.is_complex() or (linear and any(map(_is_made_of_complex, node.args)))


def _has_a_phase(node: Any) -> bool:
    rng = np.random.default_rng(0)
    draws = ((v, rng.random(v.shape) + 1j * rng.random(v.shape)) for v in node.variables())
    return _is_turned(dense(Point({v.id: of_its_kind(v, x) for v, x in draws})(folded(node))))


def _is_turned(value: Array) -> bool:
    return bool((np.abs(value.imag) > 1e-12 * np.abs(value).max(initial=0)).any())
