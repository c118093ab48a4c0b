"""`search`: sound a few pairs at a time, go where the readings point, and confirm the choice.

The method is ours, not the paper's.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammainccinv

from mmcvx.drawing.panels import Drawn, Where, decibels
from mmcvx.drawing.systems import draw_pairs
from mmcvx.problems import validate
from mmcvx.problems.errors import InputError, warn
from mmcvx.problems.linalg import TINY, Array, Seed
from mmcvx.systems.km.predictor import Predictor
from mmcvx.systems.km.sounding import as_mask, as_shape

CONFIRMING = 4  # soundings kept back to confirm the choice, or a quarter of a small budget
FALSE_ALARM = 0.01  # the chance that a blocked link is taken to be heard
DOUBT = 2.0  # standard deviations within which a rival of the strongest pair is sounded again
DEPTH = 1e-6  # a reading this far below the strongest says no more than "dead"


@dataclass(frozen=True, eq=False)
class Search:
    """What `search` chose, and what it measured on the way.

    Attributes
    ----------
    pair : (int, int)
        The transmit and the receive beam with the strongest mean reading, counted from 0.
    overhead : int
        The soundings that were used, repeats included.
    rounds : int
        The calls of `measure`.
    heard : bool
        Whether `pair` is clearly above the noise. If not, the link is blocked or too weak.
    powers : T×R
        Each pair's mean reading, and NaN where it has none.
    """

    pair: tuple[int, int]
    overhead: int
    rounds: int
    heard: bool
    powers: Array = field(repr=False)

    def plot(self, ax: Where = None) -> Drawn:
        """Draw the powers that were read, in decibels, with the chosen pair.

        Parameters
        ----------
        ax : Axes or Figure, optional
            Where to draw; a new figure by default.

        Returns
        -------
        Axes
            The axes that were drawn on.
        """
        pair = self.pair if self.heard else None
        return draw_pairs(ax, {"Sounded": decibels(self.powers)}, pair, "dB")


class Log:
    """The readings so far."""

    def __init__(self, measure: Callable[[Array], ArrayLike], allowed: Array) -> None:
        self.measure, self.untried = measure, allowed.copy()
        self.sums, self.counts = np.zeros(allowed.shape), np.zeros(allowed.shape, int)
        self.overhead = self.rounds = 0

    def sound(self, indices: Array) -> None:
        mask = np.zeros(self.sums.shape, bool)
        mask.flat[indices] = True
        given = validate.numbers("measure", self.measure(mask.copy()), real=True, missing=True)
        if given.shape != mask.shape:
            why = f"a power for each sounded pair, or for all {validate.dims(mask.shape)}"
            read = validate.shaped("measure", given, (len(indices),), why)
        else:
            read = given[mask]
        if (read < 0).any():
            raise InputError(f"measure: expected linear powers, not dB, got {np.nanmin(read):g}")
        self.sums[mask] += np.nan_to_num(read)
        self.counts[mask] += ~np.isnan(read)
        self.untried &= ~mask
        self.overhead, self.rounds = self.overhead + len(indices), self.rounds + 1

    @property
    def powers(self) -> Array:
        return self.sums / np.where(self.counts, self.counts, np.nan)


def explore(
    log: Log, predict: Callable[[Array], Array], budget: int, batch: int, rng: np.random.Generator
) -> None:
    """Sound the pairs of most merit that have not been tried, a `batch` at a time."""
    while count := min(batch, budget - log.overhead, int(log.untried.sum())):
        powers = log.powers
        merit = predict(powers + DEPTH * np.nanmax(powers, initial=0) + TINY)
        candidates = rng.permutation(np.flatnonzero(log.untried))  # ties fall at random
        log.sound(candidates[np.argsort(-merit.flat[candidates], kind="stable")[:count]])


def confirm(log: Log, budget: int, noise: float, slots: int) -> None:
    """Sound the strongest pair again, with those that the noise leaves in doubt against it."""
    while log.overhead < budget and log.counts.any():
        known = np.flatnonzero(log.counts)
        known = known[np.argsort(-log.powers.flat[known], kind="stable")]
        powers, counts = log.powers.flat[known], log.counts.flat[known]
        variances = noise * np.maximum(2 * powers - noise, noise) / (slots * counts)
        close = powers[0] - powers <= DOUBT * np.sqrt(variances + variances[0])
        if close.sum() == 1 and counts[0] > 1:
            return
        # One sounding stays in hand while it can, in case the lead passes to another pair.
        log.sound(known[close][: max(budget - log.overhead - 1, 1)])


def search_with(
    predict: Callable[[Array], Array],
    log: Log,
    budget: int,
    noise: float,
    slots: int,
    batch: int,
    rng: np.random.Generator,
) -> Search:
    """`search` on checked arguments, with any rule `predict` from powers to merits."""
    explore(log, predict, budget - min(CONFIRMING, budget // 4), batch, rng)
    confirm(log, min(budget, log.overhead + CONFIRMING), noise, slots)
    if not log.counts.any():
        raise InputError("measure: expected a power for a sounded pair, got only NaN")
    powers = log.powers
    pair = divmod(int(np.nanargmax(powers)), powers.shape[1])
    # Noise alone has a gamma distribution. Repeats count as one, as they are in a recorded sweep.
    heard = powers[pair] > noise * gammainccinv(slots, FALSE_ALARM / log.overhead) / slots
    return Search(pair, log.overhead, log.rounds, bool(heard), powers)


def search(
    measure: Callable[[Array], ArrayLike],
    shape: tuple[int, int],
    budget: int,
    noise: float,
    *,
    slots: int = 8,
    batch: int = 4,
    among: ArrayLike | None = None,
    rng: Seed = 0,
) -> Search:
    """Find a strong pair of beams with few soundings, each round chosen from the ones before.

    Beams with neighbouring numbers should point in neighbouring directions.

    Parameters
    ----------
    measure : function
        `measure(mask)` sounds the pairs that are true in a T×R mask. It returns their mean powers
        in linear units, as T×R or in the order of `array[mask]`. NaN is a reading that failed.
    shape : (T, R)
        The numbers of transmit and receive beams.
    budget : int
        The most soundings to use. For 16×16 pairs, 48 suit a strong link and 96 a weak one.
    noise : float
        The mean power that a pair reads without a signal.
    slots : int
        How many independent samples a reading averages. It tells how far noise can move one.
    batch : int
        The pairs that are sounded in a round.
    among : T×R mask, optional
        The pairs that may be sounded. By default, all.
    rng : seed or Generator
        Breaks ties, and so chooses the first round.

    Returns
    -------
    Search
        With `pair`, `overhead` and `heard`. If nothing was heard, it also warns.

    Raises
    ------
    InputError
        If `measure` returns another shape, a negative power, or nothing but NaN.

    Examples
    --------
    >>> import numpy as np
    >>> from mmcvx.systems import km
    >>> t, r = np.indices((16, 16))
    >>> powers = 1 + 100 / (1 + (t - 4) ** 2 + (r - 11) ** 2)  # in place of a radio
    >>> km.search(lambda mask: powers[mask], (16, 16), budget=64, noise=1.0).pair
    (4, 11)
    """
    if not callable(measure):
        raise InputError(f"measure: expected a function, got {type(measure).__name__}")
    shape, budget = as_shape(shape), validate.integer("budget", budget)
    allowed = np.ones(shape, bool) if among is None else as_mask("among", among, shape)
    if not allowed.any():
        raise InputError("among: expected a pair to sound, got none")
    found = search_with(
        Predictor(shape, budget),
        Log(measure, allowed),
        budget,
        validate.positive("noise", noise),
        validate.integer("slots", slots),
        validate.integer("batch", batch),
        np.random.default_rng(rng),
    )
    if not found.heard:
        message = (
            f"search heard nothing above the noise in {found.overhead} soundings, so its pair is "
            "a guess. The link may be blocked."
        )
        warn(message)
    return found
