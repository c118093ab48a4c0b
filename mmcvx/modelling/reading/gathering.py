"""Terms on slices of one unknown, joined into terms on all of it.

A sum of norms written row by row is then one penalty with one proximal map, like `mixed_norm`.
"""

from collections import defaultdict
from collections.abc import Iterator
from math import prod
from typing import Any, NamedTuple

import numpy as np

from mmcvx.modelling.reading.functions import uniform
from mmcvx.problems.linalg import Array
from mmcvx.problems.terms.affine import Affine, Block, Piece, Space
from mmcvx.problems.terms.function import Function, Term
from mmcvx.problems.terms.losses import Squares
from mmcvx.problems.terms.norms import Entries, Groups
from mmcvx.problems.terms.sets import Box, Radii
from mmcvx.problems.terms.steps import Product, Take


class _Slice(NamedTuple):
    """A term whose argument has the entries gains·x[places] + offset."""

    term: Term
    places: Array
    gains: Array

    def spread(self, values: Any) -> Array:
        return np.broadcast_to(values, self.term.argument.shape).ravel()


def gathered(space: Space, terms: list[Term]) -> list[Term]:
    """The same sum in fewer terms."""
    lots: dict[tuple[Any, int], list[Any]] = defaultdict(list)
    kept: list[Term] = []
    for term in terms:
        piece = term.argument.pieces[0]
        join, member = _kind(term, space.blocks[piece.source])
        (lots[join, piece.source] if join else kept).append(member)
    for (join, source), members in lots.items():
        block = space.blocks[source]
        kept += join(members, Affine(block.shape, (Piece(source),), np.zeros(()), block.real))
    return kept


def _kind(term: Term, block: Block) -> tuple[Any, Any]:
    function, argument = term
    piece, norm = argument.pieces[0], function.norm if isinstance(function, Radii) else function
    if len(argument.pieces) > 1:
        return None, term
    if isinstance(function, Squares) and [*map(type, piece.steps)] == [Take, Product]:
        return (_fits if len(argument.shape) == 1 else None), term
    join: Any = None
    if isinstance(function, Box):
        join = _boxes if block.real else None
    elif isinstance(function, Radii) and function.is_equality:
        join = _fixed if argument.real == block.real else None
    elif not argument.is_shifted and isinstance(norm, Groups):
        join = _group_radii if isinstance(function, Radii) else _groups
    elif not argument.is_shifted:
        join = {Entries: _entries, Squares: _ridges}.get(type(function))
    if join is None or (selection := piece.selection(block.shape)) is None:
        return None, term
    index, gains = (each.ravel() for each in selection)
    if (join in (_boxes, _fixed) and not gains.all()) or (block.real and np.iscomplexobj(gains)):
        return None, term
    return join, _Slice(term, index, gains)


def _summed(slices: list[Any], whole: Affine, power: int) -> Any:
    weights = np.zeros(prod(whole.shape))
    for each in slices:
        np.add.at(
            weights,
            each.places,
            each.spread(each.term.function.weights) * np.abs(each.gains) ** power,
        )
    return uniform(weights.reshape(whole.shape))


def _entries(slices: list[_Slice], whole: Affine) -> list[Term]:
    return [Term(Entries(_summed(slices, whole, 1)), whole)]


def _ridges(slices: list[_Slice], whole: Affine) -> list[Term]:
    return [Term(Squares(_summed(slices, whole, 2)), whole)]


def _boxes(slices: list[Any], whole: Affine) -> list[Term]:
    lower, upper = np.full((2, prod(whole.shape)), [[-np.inf], [np.inf]])
    for each in slices:
        limits, rising = each.spread(each.term.function.upper) / each.gains, each.gains > 0
        np.minimum.at(upper, each.places[rising], limits[rising])
        np.maximum.at(lower, each.places[~rising], limits[~rising])
    if (lower > upper).any():
        return [each.term for each in slices]
    return [Term(Box(*(uniform(side.reshape(whole.shape)) for side in (lower, upper))), whole)]


def _fixed(slices: list[_Slice], whole: Affine) -> list[Term]:
    index = np.concatenate([each.places for each in slices])
    offsets = np.concatenate(
        [each.spread(each.term.argument.offset) / each.gains for each in slices]
    )
    offset, radii = np.zeros(whole.shape, offsets.dtype), np.full(whole.shape, np.inf)
    offset.flat[index], radii.flat[index] = offsets, 0
    if (offset.flat[index] != offsets).any():
        return [each.term for each in slices]
    return [
        Term(Radii(Entries(uniform(radii))), Affine(whole.shape, whole.pieces, offset, whole.real))
    ]


def _groups(slices: list[Any], whole: Affine, limits: bool = False) -> Iterator[Term]:
    """Groups that overlap earlier ones, or weigh their entries unequally, stay as they are."""
    owners, weights, count = np.full(prod(whole.shape), -1), [], 0
    for each in slices:
        function, argument = each.term
        norm = function.norm if limits else function
        if not argument.pieces[0].steps and len(slices) == 1 and each.gains[0] == 1:
            yield Term(function, whole)
            return
        labels, sizes = norm.labels(argument.shape).ravel(), np.abs(each.gains)
        gains = np.zeros(labels.max() + 1)
        gains[labels] = sizes
        distinct = each.places.min() >= 0 and np.bincount(each.places).max() == 1
        if not (distinct and (gains[labels] == sizes).all() and owners[each.places].max() < 0):
            yield each.term
            continue
        owners[each.places] = count + labels
        weights.append(
            np.where(gains > 0, norm.weights / gains, np.inf) if limits else norm.weights * gains
        )
        count += len(gains)
    if count:
        if (owners < 0).any():
            weights.append([np.inf if limits else 0.0])
        norm = _plainest(
            np.concatenate(weights), np.where(owners < 0, count, owners).reshape(whole.shape)
        )
        yield Term(Radii(norm) if limits else norm, whole)


def _group_radii(slices: list[_Slice], whole: Affine) -> Iterator[Term]:
    return _groups(slices, whole, limits=True)


def _plainest(weights: Array, owners: Array) -> Any:
    if len(weights) == owners.size:
        return Entries(uniform(weights[owners]))
    if owners.ndim == 2 and 1 < len(weights) == len(owners) and (owners == owners[:, :1]).all():
        return Groups(uniform(weights[owners[:, 0]]))
    return Groups(uniform(weights), owners)


def _fits(terms: list[Any], whole: Affine) -> list[Term]:
    """Fits of one matrix to one column after another, as one fit to all the columns."""
    pieces = [term.argument.pieces[0] for term in terms]
    M = pieces[0].steps[1].M
    alike = all(
        p.factor == pieces[0].factor
        and isinstance(N := p.steps[1].M, np.ndarray)
        and np.array_equal(M, N)
        for p in pieces
    )
    if len(terms) == 1 or not alike:
        return terms

    def columns(values: list[Any]) -> Array:
        return np.column_stack([np.broadcast_to(value, len(M)) for value in values])

    x = whole.then(Take(whole.shape, np.column_stack([piece.steps[0].index for piece in pieces])))
    x = x.then(Product(M, x.shape)).times(pieces[0].factor)
    offset = columns([term.argument.offset for term in terms])
    function: Function = Squares(uniform(columns([term.function.weights for term in terms])))
    return [Term(function, Affine(x.shape, x.pieces, offset, x.real and np.isrealobj(offset)))]
