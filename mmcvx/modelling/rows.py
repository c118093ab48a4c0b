"""How a constraint is written: its terms, and the variables that it may define."""

from collections.abc import Container, Iterator
from typing import Any

import cvxpy as cp

from mmcvx.modelling import internals


def terms(node: Any, sign: int = 1) -> Iterator[tuple[Any, int]]:
    """What is added up in an expression, each with its sign."""
    if isinstance(node, internals.AddExpression | internals.NegExpression):
        for part in node.args:
            yield from terms(part, -sign if isinstance(node, internals.NegExpression) else sign)
    else:
        yield node, sign


def plain(node: Any) -> Iterator[Any]:
    """The variables whose entries stand by themselves, in no function, matrix product or total."""
    mixes = type(node) in (internals.MulExpression, internals.Sum, internals.Trace)
    if isinstance(node, cp.Variable):
        yield node
    elif isinstance(node, cp.Constraint | internals.AffAtom) and not mixes:
        for part in node.args:
            yield from plain(part)


def defined(equality: Any, held: Container[int] = ()) -> tuple[Any, int] | None:
    """The variable that is a side, or else the only one that is a term; and its sign.

    Those with the ids in `held` do not count.
    """
    every = [*terms(equality.args[0]), *terms(equality.args[1], -1)]
    alone = [
        (term, sign)
        for term, sign in every
        if isinstance(term, cp.Variable)
        and term.id not in held
        and term.shape == equality.shape
        and sum(term.id == v.id for other, _ in every for v in other.variables()) == 1
    ]
    whole = [pair for pair in alone if any(pair[0] is side for side in equality.args)]
    return (whole or alone)[0] if whole or len(alone) == 1 else None
