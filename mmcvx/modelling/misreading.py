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


def misreading(program: cp.Problem) -> str:
    """The cause and its remedy in words, or nothing."""
    complex_data = [leaf for leaf in program.constants() if np.iscomplexobj(leaf.value)]
    for leaf in complex_data:
        if ordered(leaf.value) is not leaf.value:
            return (
                f"CVXPY may have scrambled the complex sparse matrix {brief(leaf)}, whose entries "
                "are in no order; call its sum_duplicates() before you use it"
            )
    if any(leaf.is_imag() and abs(leaf.value.real).max() for leaf in complex_data):
        for node in _transposes(program.objective, *program.constraints):
            if not node.is_complex() and _has_a_phase(node):
                return (
                    f"CVXPY takes data whose real parts are below 1e-5 for imaginary, so .H may "
                    f"have lost its conjugate in {brief(node)}; wrap that data in "
                    "mmcvx.problems.blocks.constant"
                )
    return ""


def _transposes(*nodes: Any) -> Iterator[Any]:
    for node in nodes:
        if isinstance(node, internals.transpose):
            yield node
        yield from _transposes(*node.args)


def _has_a_phase(node: Any) -> bool:
    rng = np.random.default_rng(0)
    draws = ((v, rng.random(v.shape) + 1j * rng.random(v.shape)) for v in node.variables())
    value = dense(Point({v.id: of_its_kind(v, draw) for v, draw in draws})(folded(node)))
    return bool((np.abs(value.imag) > 1e-12 * np.abs(value)).any())
