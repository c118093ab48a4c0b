"""Shrinkage steps, right and wrong: which parts are shrunk, and by which rule."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from mmcvx.problems.linalg import TINY, Array
from mmcvx.verification.hints.case import Finding

#: From the sizes of an array's parts and a threshold, to their new sizes.
Rule = Callable[[Array, Any], Array]
ROWS, COLUMNS, ENTRIES, SINGULAR = "rows", "columns", "entries", "singular values"
NO_CLIP, HARD = "A clip at zero is missing", "Hard in place of soft thresholding"
LEFT_OUT = "An index is left out"


def soft(sizes: Array, amount: Any) -> Array:
    return np.maximum(sizes - amount, 0)


def _sparing(place: int) -> Rule:
    def rule(sizes: Array, amount: Any) -> Array:
        found = soft(sizes, amount)
        found[place] = sizes[place]
        return found

    return rule


class Shrinkage(NamedTuple):
    """The proximal step of a penalty on some `parts`, if it has the `soft` rule."""

    parts: str
    weights: Any
    rule: Rule = soft
    apart: bool = False  # the real and the imaginary part

    def __call__(self, V: Array, t: float) -> Array:
        if self.apart and np.iscomplexobj(V):
            return self(V.real, t) + 1j * self(V.imag, t)
        amount = t * self.weights
        if self.parts == SINGULAR:
            U, sizes, Vh = np.linalg.svd(V, full_matrices=False)
            return (U * self.rule(sizes, np.mean(amount))) @ Vh
        sizes = _SIZES[self.parts](V)
        fits = np.broadcast_shapes(np.shape(amount), sizes.shape) == sizes.shape
        return V * (self.rule(sizes, amount if fits else np.mean(amount)) / np.maximum(sizes, TINY))


_SIZES: dict[str, Callable[[Array], Array]] = {
    ENTRIES: np.abs,
    ROWS: lambda V: np.linalg.norm(V, axis=1, keepdims=True),
    COLUMNS: lambda V: np.linalg.norm(V, axis=0, keepdims=True),
    "whole": lambda V: np.asarray(np.linalg.norm(V)),
    "sums": lambda V: np.abs(V).sum(axis=1, keepdims=True),
    "peaks": lambda V: np.abs(V).max(axis=1, keepdims=True),
    "unconjugated": lambda V: np.sqrt(np.abs((V * V).sum(axis=1, keepdims=True))),
    "real": lambda V: np.linalg.norm(V.real, axis=1, keepdims=True),
}


def _other_parts(right: Shrinkage, V: Array) -> Iterator[tuple[str, str, str]]:
    own = right.parts
    if V.ndim == 2 and min(V.shape) > 1:
        kind = own.removesuffix("s")
        yield ENTRIES, f"Entrywise in place of {kind} shrinkage", "the penalty Σ|Xᵢⱼ|"
        axis = "The wrong axis. " * (own in (ROWS, COLUMNS))
        yield COLUMNS, f"{axis}Columns are shrunk in place of {own}", "the penalty Σ‖X₍:,ⱼ₎‖"
        yield ROWS, f"{axis}Rows are shrunk in place of {own}", "the penalty Σ‖Xᵢ‖"
    yield "whole", f"The {own} are not shrunk one by one", "the penalty ‖X‖"
    if own == ROWS:
        yield "sums", "The wrong norm", "rows that are measured by their l1 norms"
        yield "peaks", "The wrong norm", "rows that are measured by their largest entries"
    if own == ROWS and np.iscomplexobj(V):
        yield "unconjugated", "A conjugate is lost or extra", "row norms without a conjugate"
        yield "real", "An imaginary part is dropped", "row norms of the real part alone"


def _other_rules(own: str) -> Iterator[tuple[Rule, str, str]]:
    squared = "A square root is missing"
    yield lambda s, a: s - a, NO_CLIP, f"{own} under the threshold that change sign, and stay"
    yield lambda s, a: np.abs(s - a), NO_CLIP, f"{own} under the threshold that are reflected"
    yield lambda s, a: s * (s > a), HARD, f"{own} that are kept whole, or dropped"
    yield lambda s, a: s * soft(s * s, a) / np.maximum(s * s, TINY), squared, "squared sizes"
    yield lambda s, a: np.sqrt(soft(s * s, a)), squared, "a threshold on the squared sizes"
    yield lambda s, a: np.sqrt(soft(s * s, a * a)), squared, "sizes and threshold both squared"
    yield lambda s, a: soft(s * s, a * a) / np.maximum(s, TINY), squared, "a squared ratio"
    yield lambda s, a: s * soft(s, a), "A division is missing", f"{own} that are not normalised"
    yield _sparing(-1), LEFT_OUT, f"the last of the {own} not shrunk"
    yield _sparing(0), LEFT_OUT, f"the first of the {own} not shrunk"
    for rank in (1, 2, 3) if own == SINGULAR else ():
        yield (
            lambda s, a, rank=rank: soft(s, a) * (np.arange(len(s)) < rank),  # type: ignore[misc]
            "The rank is truncated",
            f"only the {rank} largest singular values kept",
        )


def in_turn(steps: Sequence[Shrinkage]) -> Callable[[Array, float], Array]:
    def step(V: Array, t: float) -> Array:
        for each in steps:
            V = each(V, t)
        return V

    return step


def wrong_versions(
    right: Sequence[Shrinkage], V: Array
) -> Iterator[tuple[Finding, Callable[[Array, float], Array]]]:
    """Steps that a solver may take in place of these, each with the words for it."""

    def found(cause: str, words: str, k: int, **changes: Any) -> tuple[Finding, Any]:
        steps = [*right[:k], right[k]._replace(**changes), *right[k + 1 :]]
        link = "is optimal for" if words.startswith("the penalty") else "comes of a step with"
        return Finding(cause, f"the answer {link} {words}"), in_turn(steps)

    for k, own in enumerate(right):
        for parts, cause, words in _other_parts(own, V):
            if parts != own.parts:
                yield found(cause, words, k, parts=parts)
        if np.iscomplexobj(V):
            cause = "Real and imaginary parts are shrunk apart"
            yield found(cause, f"the penalty on the {own.parts} of Re X and of Im X", k, apart=True)
            if own.parts == ROWS:
                words = "the penalty Σ|Re Xᵢⱼ| + |Im Xᵢⱼ|"
                cause = "Entrywise in place of row shrinkage"
                yield found(cause, words, k, parts=ENTRIES, apart=True)
        for rule, cause, words in _other_rules(own.parts):
            yield found(cause, words, k, rule=rule)
    if len(right) > 1:
        names = [each.parts for each in right]
        words = f"the answer comes of shrinking the {names[-1]} first, and the {names[0]} after"
        yield Finding("Two proximal maps are in the wrong order", words), in_turn(right[::-1])
        yield (
            Finding("Two proximal maps are averaged", "the answer comes of their mean"),
            lambda V, t: np.mean([each(V, t) for each in right], axis=0),
        )
