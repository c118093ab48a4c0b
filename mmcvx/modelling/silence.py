"""The value that an objective with logarithms has when nothing is sent.

log(noise + gp) is the rate plus a constant that depends on the unit of power, so a tolerance must
count from that constant. A geometric mean, as of 1 + SINR, counts as its logarithm.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from mmcvx.modelling import internals, rows
from mmcvx.modelling.constants import dense
from mmcvx.modelling.evaluation import Constants, Finite, Point, evaluate
from mmcvx.modelling.variables import Values
from mmcvx.problems.linalg import Array

_LOGARITHMS = cp.log | cp.log_det | cp.rel_entr | cp.kl_div | cp.entr | internals.GeoMean
_EXTREMES = cp.max | cp.min | cp.maximum | cp.minimum
LINKS = 3  # the longest chain of variables from a logarithm to the objective


class Silence(NamedTuple):
    """A logarithm without a value in silence keeps its own in `level`, and adds its weight to
    `nats`. Neither the distance from that level nor the weight depends on its argument's unit.
    """

    level: float
    nats: float = 0.0


def in_silence(objective: Any, constraints: list[Any], point: Point) -> Silence | None:
    """None if no logarithm hides a constant. A variable in one, as v in v ≤ noise + gp, or under
    one, as t in t ≤ log v, takes the value of that side. A bandwidth keeps its value, and the
    others are zero.
    """
    if not any(map(_is_transcendental, (objective, *constraints))):
        return None
    written, values = list(_rows(constraints)), point.values
    logarithms = [node for root in (objective, *written) for node in _logarithms(root)]
    kept = {key for node in logarithms for key in _bandwidths(node)}
    origin = {key: x * (key in kept) for key, x in values.items()}
    heard = {v.id for node in logarithms for v in node.variables()}
    mute = [node for node in logarithms if not np.any(Finite(origin)(node.args[-1]))]
    linear = [row for row in written if len(row.keys) > 1 and _is_linear_or_a_mean(row)]
    relayed = _relayed(linear, {v.id for node in mute for v in node.args[-1].variables()}, origin)
    origin, free = origin | relayed, set(values) - heard - set(relayed)

    def level(factor: float) -> float | None:
        levels: Values = {}
        for _ in range(LINKS):
            at = _Hushed(origin | levels, point, factor)
            linked = [row for row in written if row.keys & set(levels) or _hides(row, at)]
            if not (found := _levels(linked, free - set(levels), at)):
                break
            levels |= found
        at = _Hushed(origin | levels, point, factor)
        return float(np.real(at(objective)).item()) if levels or _hides(objective, at) else None

    if (found := level(1.0)) is None:
        return None
    if all(np.isfinite(Point(origin)(node)).all() for node in logarithms):
        return Silence(found)
    return Silence(found, abs((level(np.e) or 0.0) - found))


class _Hushed(Finite):
    """Where a logarithm has no value, it takes `factor` times its argument at another point."""

    def __init__(self, values: Values, other: Point, factor: float) -> None:
        super().__init__(values)
        self.other, self.factor = other, factor

    def __call__(self, node: Any) -> Any:
        if (
            not isinstance(node, _LOGARITHMS)
            or np.isfinite(own := Point.__call__(self, node)).all()
        ):
            return super().__call__(node)
        *weights, argument = map(self.other, node.args)
        kept = evaluate(node, [*weights, self.factor * argument])
        return np.where(np.isfinite(own), own, np.where(np.isfinite(kept), kept, 0))


def _is_linear_or_a_mean(row: "_Row") -> bool:
    return all(isinstance(node, internals.GeoMean | _EXTREMES) for node in _logarithms(row))


def _relayed(linear: list["_Row"], keys: set[int], origin: Values, links: int = LINKS) -> Values:
    """The levels of these variables. One that stays zero may have its noise in a further row."""
    levels = _levels(linear, keys, Finite(origin))
    mute = {key for key, level in levels.items() if not level.any()}
    further = {key for row in linear if row.keys & mute for key in row.keys} - keys
    if not (further and links):
        return levels
    behind = _relayed([row for row in linear if not row.keys & mute], further, origin, links - 1)
    return behind | _levels(linear, keys, Finite(origin | behind))


def _is_transcendental(node: Any) -> bool:
    own = isinstance(node, _LOGARITHMS | cp.exp | cp.ExpCone) or _is_shifted(node)
    return own or any(map(_is_transcendental, node.args))


def _is_shifted(node: Any) -> bool:
    """Whether it is max(y + c) with one c, which then hides as the noise in a logarithm does."""
    if not (isinstance(node, _EXTREMES) and all(x.variables() for x in node.args)):
        return False
    origin = Finite({v.id: np.zeros(v.shape) for v in node.variables()})
    constants = np.concatenate([dense(origin(x)).ravel() for x in node.args])
    return bool(constants[0] and (constants == constants[0]).all())


class _Row(NamedTuple):
    """The sum of the `args` is at most zero, or is zero. `keys` are the ids of its variables."""

    args: list[Any]
    keys: set[int]


def _rows(constraints: list[Any]) -> Iterator[_Row]:
    """exp(t) ≤ v counts as t ≤ log v."""
    kinds = cp.constraints
    for row in constraints:
        if isinstance(row, kinds.ExpCone):
            yield _Row([row.args[0], cp.rel_entr(*row.args[1:])], {v.id for v in row.variables()})
        elif isinstance(row, kinds.Inequality | kinds.Equality | kinds.NonNeg | kinds.PSD):
            every = rows.terms(row.expr, -1 if isinstance(row, kinds.NonNeg) else 1)
            yield _Row(_lowered([sign * x for x, sign in every]), {v.id for v in row.variables()})


def _lowered(terms: list[Any]) -> list[Any]:
    """c·exp(t) + rest as t − log(−rest/c), if the rest has a variable."""
    raised = [term for term in terms if cp.exp in term.atoms()]
    rest = [term for term in terms if cp.exp not in term.atoms()]
    if len(raised) != 1 or all(term.is_constant() for term in rest):
        return terms
    node, factor = raised[0], np.ones(())
    while isinstance(node, cp.multiply | internals.DivExpression):
        turned = isinstance(node, cp.multiply) and node.args[0].is_constant()
        inner, weight = node.args[::-1] if turned else node.args
        if not weight.is_constant():
            return terms
        factor = factor * dense(weight.value) ** (1.0 if isinstance(node, cp.multiply) else -1.0)
        node = inner
    return [node.args[0], -cp.log(-sum(rest) / factor)] if isinstance(node, cp.exp) else terms


def _logarithms(node: Any) -> Iterator[Any]:
    if isinstance(node, _LOGARITHMS) or _is_shifted(node):
        yield node
    for part in node.args:
        yield from _logarithms(part)


def _bandwidths(node: Any) -> set[int]:
    """The b of a rate b·log(noise + gp/b), which is −rel_entr(b, noise·b + gp)."""
    if not isinstance(node, cp.rel_entr | cp.kl_div):
        return set()
    shares, heard = ({v.id for v in side.variables()} for side in node.args)
    return shares if shares < heard else set()


def _hides(node: Any, origin: Point) -> bool:
    return any(np.any(origin(each)) for each in _logarithms(node))


def _levels(written: list[_Row], keys: set[int], origin: Point) -> Values:
    """The value at which each of these variables meets its first row, with the rest at `origin`."""
    found: Values = {}
    for row in written:
        for variable in {v.id: v for term in row.args for v in rows.plain(term)}.values():
            if variable.id in keys:
                level = found.setdefault(variable.id, np.full(variable.shape, np.nan, complex))
                _meet(level, variable.id, row, origin)
    met = {key: np.nan_to_num(x) for key, x in found.items() if not np.isnan(x).all()}
    return {key: x if np.iscomplexobj(origin.values[key]) else x.real for key, x in met.items()}


def _meet(level: Array, key: int, row: _Row, origin: Point) -> None:
    """Set each entry of which the row has a multiple, unless another row is met before."""
    numbers = np.arange(level.size).reshape(level.shape)
    own = [term for term in row.args if any(v.id == key for v in term.variables())]
    zero, ones, labelled = (
        sum(np.real(dense(Constants({**origin.values, key: x})(term))) for term in own)
        for x in (np.zeros(level.shape), np.ones(level.shape), np.log(2 + numbers))
    )
    rest = sum(dense(origin(term)) for term in row.args)
    rest, slope, labelled = np.broadcast_arrays(rest, ones - zero, labelled - zero)
    # A row that mixes entries gives no whole number. A matrix may be mixed with its mirror.
    places = np.round(np.exp(labelled / slope) - 2, 5)
    if level.ndim == 2 and places.shape == level.shape and places[0, 0] == 0:
        places = np.where(np.isin(places, numbers), places, numbers)
    single = np.isin(places, numbers)
    found = zip(places[single].astype(int), (-rest / slope)[single], slope[single], strict=True)
    for place, room, sign in found:
        if not sign * (room - level.flat[place]).real > 0:
            level.flat[place] = room
