"""Weighted atoms as losses and penalties."""

from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np

from mmcvx.modelling import internals
from mmcvx.modelling.constants import dense, square_root
from mmcvx.modelling.reading.maps import Maps, Unfit
from mmcvx.problems.linalg import Array
from mmcvx.problems.terms.affine import Affine
from mmcvx.problems.terms.function import Term
from mmcvx.problems.terms.losses import Huber, Logistic, Squares
from mmcvx.problems.terms.norms import Entries, Groups, Nuclear
from mmcvx.problems.terms.steps import Product, Take, Total

UNKNOWN = "{} is not a known loss or penalty"


def is_linear(x: Affine) -> bool:
    return all(isinstance(piece.source, int) for piece in x.pieces)


def is_curved(x: Affine) -> bool:
    return not any(isinstance(piece.source, int) for piece in x.pieces)


def uniform(weights: Any) -> Any:
    """One number, if all are equal."""
    weights = np.asarray(weights)
    return float(weights.flat[0]) if (weights == weights.flat[0]).all() else weights


def by_entry(atom: Any, values: Array) -> Array:
    """A value for each entry of an atom with an axis, as one for each entry of its argument."""
    return Total(atom.args[0].shape, atom.axis, atom.shape).adjoint(np.asarray(values))


def is_length(node: Any) -> bool:
    return isinstance(node, internals.Pnorm) and node.original_p == 2


class Functions:
    """`arguments` lists each expression that was taken for a function's argument, with its map."""

    def __init__(self, maps: Maps) -> None:
        self.maps = maps
        self.arguments: list[tuple[Any, Affine]] = []

    def argument(self, node: Any, owner: Any) -> Affine:
        x = self.maps(node)
        if not isinstance(x, Affine) or not is_linear(x):
            raise Unfit(UNKNOWN, owner)
        self.arguments.append((node, x))
        return x

    def sized(self, node: Any, owner: Any, *, any_order: bool = False) -> Affine:
        """The argument of a function that sees only sizes, without what cannot change those."""
        idle = (cp.abs, cp.conj, *(internals.PERMUTATIONS if any_order else ()))
        while isinstance(node, idle):
            node = node.args[0]
        return self.argument(node, owner)

    def curved(self, x: Affine, weights: Array) -> Iterator[Term]:
        """The terms of Σ weights·x that come from its curved pieces."""
        for piece in x.pieces:
            if not isinstance(piece.source, int) and (own := piece.adjoint(weights).real).any():
                yield from self.of(piece.source, np.broadcast_to(own, piece.source.shape))

    def of(self, atom: Any, weights: Array) -> Iterator[Term]:
        node = atom.args[0]
        if isinstance(atom, internals.QuadForm):
            yield self._quadratic(atom, weights.item())
        elif not (weights >= 0).all():
            raise Unfit(UNKNOWN, atom)
        elif isinstance(atom, cp.quad_over_lin):
            divisor = self.maps(atom.args[1])
            if isinstance(divisor, Affine) or not divisor > 0:
                raise Unfit(UNKNOWN, atom)
            yield from self._squares(node, by_entry(atom, weights / divisor.item()), atom)
        elif isinstance(atom, internals.Power) and self.maps.setting(atom.p) == 2:
            yield from self._squares(node, weights, atom)
        elif isinstance(atom, cp.abs | cp.norm1):
            yield from self._sizes(
                node, weights if isinstance(atom, cp.abs) else by_entry(atom, weights), atom
            )
        elif is_length(atom):
            yield self.lengths(atom, weights)
        elif isinstance(atom, cp.normNuc) and node.ndim == 2:
            x = self.argument(node.args[0] if isinstance(node, internals.transpose) else node, atom)
            yield Term(Nuclear(weights.item()), x)
        elif isinstance(atom, internals.Huber) and (threshold := self.maps.setting(atom.M)) > 0:
            yield Term(Huber(uniform(weights), threshold), self.sized(node, atom))
        elif isinstance(atom, cp.logistic):
            yield Term(Logistic(uniform(weights)), self.argument(node, atom))
        else:
            raise Unfit(UNKNOWN, atom)

    def _squares(self, node: Any, weights: Array, owner: Any) -> Iterator[Term]:
        x, same = self.maps(node), uniform(weights)
        if is_linear(x):
            yield Term(Squares(same), self.sized(node, owner, any_order=not np.ndim(same)))
            return
        piece, atom = x.pieces[0], x.pieces[0].source
        if len(x.pieces) > 1 or x.is_shifted or piece.selection(atom.shape) is None:
            raise Unfit(UNKNOWN, owner)
        weights = piece.sized(2).adjoint(weights)
        if not isinstance(atom, cp.abs) and not is_length(atom):
            raise Unfit(UNKNOWN, owner)
        yield from self._squares(
            atom.args[0], by_entry(atom, weights) if is_length(atom) else weights, owner
        )

    def _sizes(self, node: Any, weights: Array, owner: Any) -> Iterator[Term]:
        x, same = self.maps(node), uniform(weights)
        if is_linear(x):
            yield Term(Entries(same), self.sized(node, owner, any_order=not np.ndim(same)))
        elif is_curved(x) and not x.is_shifted and node.is_nonneg():
            yield from self.curved(x, weights)  # a sum of norms, as `mixed_norm` writes it
        else:
            raise Unfit(UNKNOWN, owner)

    def lengths(self, atom: Any, weights: Array) -> Term:
        """Σ weights·atom, for an l2 norm along an axis or of everything."""
        node = _rejoined(atom)
        if atom.size == 1:
            x = self.sized(node, atom, any_order=True)
            if not x.shape:
                return Term(Entries(weights.item()), x)
            return Term(Groups(weights.item(), np.zeros(x.shape, int)), x)
        x = self.sized(node, atom)
        if len(x.shape) == 2 and atom.axis in (1, -1):
            return Term(Groups(uniform(weights.ravel())), x)
        owners = Total(x.shape, atom.axis, atom.shape).adjoint(self.maps.labels(atom.shape))
        return Term(Groups(uniform(weights.ravel()), owners), x)

    def _quadratic(self, atom: Any, weight: float) -> Term:
        x, P = self.argument(atom.args[0], atom), self.maps(atom.args[1])
        if isinstance(P, Affine):
            raise Unfit(UNKNOWN, atom)
        P = np.sign(weight) * dense(P.real if x.real else P)
        F = square_root(P)
        if F is None or not F.shape[0] or abs(F.conj().T @ F - P).max() > 1e-13 * abs(P).max():
            raise Unfit("the matrix in {} is not semidefinite to rounding", atom)
        x = x.then(Take(x.shape, self.maps.labels((len(P),))))
        return Term(Squares(abs(weight)), x.then(Product(F, x.shape)))


def _rejoined(length: Any) -> Any:
    """An l2 norm's argument, or X if that is the real and imaginary parts of X side by side."""
    node = length.args[0]
    if isinstance(node, internals.STACKS) and [*map(type, node.args)] == [cp.real, cp.imag]:
        X, other = (part.args[0] for part in node.args)
        kept = X.ndim == node.ndim == 2 and length.axis in (0, 1)
        if X is other and (length.size == 1 or (kept and X.shape[1 - length.axis] == length.size)):
            return X
    return node
