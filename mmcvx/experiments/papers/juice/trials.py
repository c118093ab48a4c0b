"""The trials of the juice paper's figures. A method scores "<name> srr" and "<name> error"."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from mmcvx.problems.linalg import Array, squared_norm
from mmcvx.solvers.rowsparse.reweighted import AdmmPasses, reweighted
from mmcvx.systems import juice
from mmcvx.systems.juice import Tuning, convex
from mmcvx.systems.juice.mmse import posterior_mean

Scores = dict[str, Any]
#: For each pilot length, from benchmarks/juice_tuning.py.
IRW_ADMM = {
    20: convex.IRW_ADMM,
    15: Tuning(0.2, 0.22, weight=0.415, rho=3.489, beta1=1.144, eps0=1.826),
}
MAP_ADMM = {
    20: convex.MAP_ADMM,
    15: Tuning(0.25, 0.16, weight=0.274, rho=1.173, beta1=0.24, eps0=0.826, beta2=0.2),
    12: Tuning(0.15, 0.2, weight=0.138, rho=1.073, beta1=0.235, eps0=0.955, beta2=0.205),
}


def irw_admm(s: juice.Scene) -> juice.Detection:
    return juice.irw_admm(*s[:3], paper_limits=True, tuning=IRW_ADMM[len(s.Y)])


def map_admm(s: juice.Scene) -> juice.Detection:
    return juice.map_admm(*s[:4], paper_limits=True, tuning=MAP_ADMM[len(s.Y)])


def error(scene: juice.Scene, X: Array) -> float:
    """The numerator of the NASE. Its denominator is stored as "energy"."""
    return squared_norm((X - scene.X)[scene.active])


def scores(scene: juice.Scene, found: Mapping[str, juice.Detection]) -> Scores:
    result = {"energy": squared_norm(scene.X)}
    for name, detection in found.items():
        result[f"{name} srr"] = juice.srr(scene.active, detection.active)
        result[f"{name} error"] = error(scene, detection.X)
    return result


def mmse(scene: juice.Scene, users: Array) -> juice.Detection:
    return juice.Detection(users, posterior_mean(*scene[:4], users))


def without_covariances(rng: np.random.Generator, snr: float, length: int) -> Scores:
    s = juice.simulate(snr, pilot_length=length, rng=rng)
    found = {"IRW-ADMM": irw_admm(s)}
    if length == 20:
        found |= {
            "ADMM": juice.admm(*s[:3], paper_limits=True),
            "F-ADM": juice.f_adm(*s[:3]),
            "SPARROW": juice.sparrow(*s[:3]),
            "SOMP": juice.somp(*s[:3]),
            "Oracle LS": juice.Detection(s.active, juice.oracle_ls(*s[:2], s.active)),
            "detect": juice.detect(*s[:3]),
        }
    return scores(s, found)


def with_covariances(rng: np.random.Generator, snr: float, length: int) -> Scores:
    s = juice.simulate(snr, pilot_length=length, rng=rng)
    found = {"MAP-ADMM": map_admm(s)}
    if length != 15:
        found["detect"] = juice.detect(*s[:4])
    if length == 20:
        found |= {
            "IRW-ADMM": irw_admm(s),
            "T-SBL": juice.t_sbl(*s[:4]),
            "MAP-ADMM + MMSE": mmse(s, found["MAP-ADMM"].active),
            "Oracle MMSE": mmse(s, s.active),
        }
    return scores(s, found)


def course(scene: juice.Scene, name: str, iterations: int) -> Scores:
    """A method's scores after each iteration, with no early stop."""
    by_length = {"IRW-ADMM": IRW_ADMM, "MAP-ADMM": MAP_ADMM}
    plain = {"ADMM": convex.ADMM, "F-ADM": convex.F_ADM}
    tuning = plain.get(name) or by_length[name][len(scene.Y)]
    units, seen = convex.Units(*scene[:3], tuning), []

    def watch(X: Array) -> None:
        seen.append((juice.srr(scene.active, units.detection(X).active), error(scene, X)))

    if name == "F-ADM":
        juice.f_adm(*scene[:3], iterations=iterations, callback=watch)
    else:
        problem = units.map_l21(scene.covariances) if name == "MAP-ADMM" else units.l21()
        each = iterations if name == "ADMM" else convex.ITERATIONS
        inner = AdmmPasses(units.rho, iterations=each, callback=watch)
        reweighted(
            problem, inner, eps0=units.eps0, beta1=units.beta1, passes=iterations // each, tol=0
        )
    rates, errors = np.transpose(seen)
    return {f"{name} srr": rates, f"{name} error": errors}


def convergence(rng: np.random.Generator, length: int, iterations: int, known: bool) -> Scores:
    s = juice.simulate(16, pilot_length=length, rng=rng)
    names, others = ["MAP-ADMM"], ["IRW-ADMM"]
    if not known:
        names, others = ["IRW-ADMM"], ["ADMM", "F-ADM"]
    ours = {"detect": juice.detect(*s[:3], s.covariances if known else None)}
    result = scores(s, ours)
    for name in names + others * (length == 20):
        result |= course(s, name, iterations)
    return result


def by_antennas(rng: np.random.Generator, snr: float, antennas: int) -> Scores:
    s = juice.simulate(snr, antennas=antennas, rng=rng)
    found = {"MAP-ADMM": map_admm(s)}
    if snr in (4, 12):
        found["detect"] = juice.detect(*s[:4])
    if snr == 12:
        found["IRW-ADMM"] = irw_admm(s)
        found["Oracle MMSE"] = mmse(s, s.active)
    return scores(s, found)


def by_training(rng: np.random.Generator, antennas: int, multiples: Sequence[float]) -> Scores:
    """Errors with covariances from each multiple of M samples, and last with the true ones."""
    s = juice.simulate(16, antennas=antennas, rng=rng)
    counts = [round(multiple * antennas) for multiple in multiples]
    H = juice.gaussian_channels(s.covariances, max(counts), rng)
    trained = [s._replace(covariances=juice.sample_covariances(H[:, :T])) for T in counts]
    methods: dict[str, Callable[[juice.Scene], juice.Detection]] = {
        "MAP-ADMM": map_admm,
        "Oracle MMSE": lambda s: mmse(s, s.active),
        "detect": lambda s: juice.detect(*s[:4]),
    }
    return scores(s, {"IRW-ADMM": irw_admm(s)}) | {
        f"{name} error": [error(s, method(scene).X) for scene in [*trained, s]]
        for name, method in methods.items()
    }
