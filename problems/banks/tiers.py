"""Which of a bank's instances run."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from mmcvx.problems.errors import InputError
from mmcvx.problems.linalg import Seed

P = TypeVar("P")
TIERS = ("released", "default", "hard")


def tiered(
    kind: type[P],
    rng: Seed,
    tier: str,
    released: Callable[[type[P], np.random.Generator], dict[str, P]],
    everyday: Callable[[P, np.random.Generator], dict[str, P]],
    hard: Callable[[P, np.random.Generator], dict[str, P]],
) -> dict[str, P]:
    """The instances of a tier, which holds those of the tiers before it.

    The released ones never change. `everyday` ones are passed by any right solver, however plain,
    and `hard` ones need many iterations of a first-order method. Both vary the first instance.
    """
    if tier not in TIERS:
        raise InputError(f"tier: expected one of {', '.join(TIERS)}, got {tier!r}")
    generator = np.random.default_rng(rng)
    bank = released(kind, generator)
    first = next(iter(bank.values()))
    for more in (everyday, hard)[: TIERS.index(tier)]:
        bank |= more(first, generator)
    return bank
