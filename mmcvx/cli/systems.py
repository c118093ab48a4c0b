"""For each system of `mmcvx run`: what it calls, what it saves, and its summary.

Indices count from 0, as the Python calls give them. Each comes with a mask, which MATLAB can use.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from mmcvx.files.calling import Call
from mmcvx.problems import validate
from mmcvx.problems.errors import InputError
from mmcvx.problems.linalg import Array
from mmcvx.solvers.result import Status
from mmcvx.systems import aml, doa, juice, km, ml, relay

MOST_LISTED = 20
Given = dict[str, Any]


class Report(NamedTuple):
    values: dict[str, Any]
    lines: list[str]
    finished: bool


class System(NamedTuple):
    calls: list[Call]
    report: Callable[[Any, Given], Report]


def _fields(found: Any, names: str) -> dict[str, Any]:
    return {name: value for name in names.split() if (value := getattr(found, name)) is not None}


def _mask(shape: Any, index: Any) -> Array:
    mask = np.zeros(shape, bool)
    mask[index] = True
    return mask


def _listed(items: Iterable[object]) -> str:
    words = [str(item) for item in items]
    return ", ".join(words[:MOST_LISTED]) + ", ..." * (len(words) > MOST_LISTED) or "none"


def _noise_line(noise: float, given: Given) -> str:
    return f"noise power {noise:.4g} ({'given' if 'noise' in given else 'estimated'})"


def _stopped(converged: bool | None) -> list[str]:
    return ["not converged: it stopped at its limit on steps"] * (converged is False)


def _aml_estimate(
    sketches: Array,
    sampling: Array,
    noise: float,
    grid: Array | None = None,
    spacing: float | None = None,
    oversampling: int | None = None,
    exact: bool = False,
    refine: int = 0,
) -> aml.Estimate:
    """`aml.estimate`, with the arguments of a `FourierGrid` in place of the object."""
    options: Given = {"spacing": spacing, "oversampling": oversampling}
    options = {name: value for name, value in options.items() if value is not None}
    grid = None if grid is None else np.squeeze(grid)
    if options and grid is not None and grid.ndim > 1:
        raise InputError(f"{min(options)}: expected none, as grid holds the responses themselves")
    if options and grid is None:
        X = validate.matrix("sketches", sketches)
        grid = np.array(aml.sampling.as_sampling(sampling, X.shape[1], len(X)).shape[-1])
    responses = aml.FourierGrid(np.asarray(grid), **options) if options else grid
    return aml.estimate(sketches, sampling, noise, grid=responses, exact=exact, refine=refine)


def _aml(found: aml.Estimate, given: Given) -> Report:
    peaks, subspace = found.peaks(), found.subspace()
    values = _fields(found, "covariance powers angles peak_powers converged")
    values |= {"subspace": subspace, "peaks": peaks, "is_peak": _mask(len(found.powers), peaks)}
    places = [f"direction {index}" for index in peaks[:5]]
    if isinstance(found.grid, aml.FourierGrid):
        values["directions"] = found.grid.directions
        places = [f"cosines {found.grid.directions[index].round(3)}" for index in peaks[:5]]
    if found.angles is not None:
        places = [f"{np.degrees(found.angles[index]):.1f}°" for index in peaks[:5]]
    lines = [f"{subspace.shape[1]} dimensions hold 95% of the covariance's trace"]
    lines += [
        f"  peak at {p}, power {found.peak_powers[k]:.3g}"
        for p, k in zip(places, peaks, strict=False)
    ]
    if not len(peaks):
        lines = ["no direction has power above the noise"]
    elif not given.get("refine"):
        lines.append("these powers are compressed; refine=10 gives physical ones, on a grid")
    return Report(values, lines + _stopped(found.converged), found.converged)


def _doa(found: doa.Estimate, given: Given) -> Report:
    kind = "correlated source" if found.correlated else "source"
    count = len(found.powers)
    lines = [f"{count} {kind}{'s' * (count != 1)}, {_noise_line(found.noise, given)}"]
    names = ["azimuth ", "elevation "] if found.angles.ndim == 2 else [""]
    for angle, deviation, power in zip(found.angles, found.deviations, found.powers, strict=True):
        parts = zip(names, np.degrees(angle).flat, np.degrees(deviation).flat, strict=True)
        where = ", ".join(f"{name}{mean:.3f}° ± {spread:.2g}°" for name, mean, spread in parts)
        lines.append(f"  {where}, power {power:.4g}")
    values = _fields(found, "angles powers noise deviations correlated converged")
    return Report(values, lines + _stopped(found.converged), found.converged)


def _juice(found: Any, given: Given) -> Report:
    values = _fields(found, "active X noise converged")
    lines = [
        f"{len(found.active)} of {len(found.X)} are active, {_noise_line(found.noise, given)}",
        f"users, counted from 0: {_listed(found.active)}",
    ]
    values["is_active"] = _mask(len(found.X), found.active)
    return Report(values, lines + _stopped(found.converged), found.converged)


def _km_replay(
    powers: Array, budget: int, noise: float, slots: int = 8, batch: int = 4
) -> km.Search:
    """`km.search` on a recorded sweep, which is NaN where a pair was not sounded."""
    table = validate.matrix("powers", powers, real=True, missing=True)
    if (table < 0).any():
        raise InputError(f"powers: expected linear powers, not dB, got {np.nanmin(table):g}")
    if np.isnan(table).all():
        raise InputError("powers: expected a reading for at least one pair, got only NaN")
    shape, among = (len(table), table.shape[1]), ~np.isnan(table)
    return km.search(lambda _: table, shape, budget, noise, slots=slots, batch=batch, among=among)


def _km(found: km.Model | km.Search, given: Given) -> Report:
    t, r = found.pair
    lines = [f"transmit beam {t} and receive beam {r}, counted from 0"]
    if isinstance(found, km.Search):
        values, table = _fields(found, "pair overhead rounds heard powers"), found.powers
        lines.append(f"power {table[t, r]:.4g}, after {found.overhead} soundings")
    else:
        values, table = _fields(found, "pair predicted theta psi heard converged"), found.predicted
        seen = "never sounded" if np.isnan(found.P[t, r]) else f"measured {found.P[t, r]:.2f}"
        lines.append(f"predicted to be good with probability {table[t, r]:.2f}; {seen}")
    lines += [] if found.heard else ["nothing was heard, so this pair is a guess"]
    return Report(values | {"is_pair": _mask(table.shape, (t, r))}, lines, found.heard)


def _ml(found: ml.Estimate, given: Given) -> Report:
    gains = np.maximum(np.linalg.eigvalsh(found.covariance), 0)
    share = gains[-1] / gains.sum() if gains.any() else 0
    lines = [
        f"the beam receives a power of {gains[-1]:.4g}, {share:.0%} of the covariance's trace",
        _noise_line(found.noise, given),
    ]
    if found.converged is None:
        lines.append("the array's shape, positions or atoms would give a better beam")
    values = _fields(found, "covariance beam noise converged")
    return Report(values, lines + _stopped(found.converged), found.converged is not False)


def _relay(found: relay.Design, given: Given) -> Report:
    names = "F1 W F2 precoder combiner mse rate transmitted objective lower_bound"
    finished = found.status in (Status.CONVERGED, Status.HEURISTIC)
    lines = [
        f"MSE {found.mse:.4g}, rate {found.rate:.3f} bit/s/Hz, power {found.transmitted:.4g}",
        f"objective {found.objective:.4g}; a fully digital relay reaches {found.lower_bound:.4g}",
        f"{found.status}: {found.status.message}",
    ]
    values = _fields(found, names) | {"converged": found.status is Status.CONVERGED}
    return Report(values, lines, finished)


SYSTEMS = {
    "aml": System([Call(_aml_estimate)], _aml),
    "doa": System(
        [
            Call(doa.estimate, needs=("snapshots",), hides=("covariance", "samples")),
            Call(doa.estimate, needs=("covariance", "samples"), hides=("snapshots",)),
        ],
        _doa,
    ),
    "juice": System([Call(juice.detect)], _juice),
    "km": System(
        [Call(km.align, gaps=("P",), words=("method",)), Call(_km_replay, gaps=("powers",))], _km
    ),
    "ml": System([Call(ml.estimate)], _ml),
    "relay": System([Call(relay.design, words=("connection", "method"))], _relay),
}
