"""From two channels to the relay's three matrices."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.problems import validate
from mmcvx.problems.errors import InputError
from mmcvx.problems.linalg import Array, adjoint, range_basis
from mmcvx.problems.relay import Relay
from mmcvx.problems.terms.phase_shifters import Matrices
from mmcvx.solvers.dispatch import solve
from mmcvx.solvers.result import Status
from mmcvx.systems.relay import baselines
from mmcvx.systems.relay.channels import wiring
from mmcvx.systems.relay.ends import joint_relay, mmse_combiner, source_precoder
from mmcvx.systems.relay.metrics import Design

SOLVERS = ("lbfgs", "isa")
METHODS = (*SOLVERS, "cascade", "matching-pursuit", "analog", "digital")


def _count(name: str, value: int, least: int, most: int, why: str) -> int:
    if (count := validate.integer(name, value, least)) > most:
        raise InputError(f"{name}: expected at most {most} ({why}), got {count}")
    return count


def _baseline(problem: Relay, method: str, connection: str, second_hop: Array) -> Matrices:
    if method == "digital":
        return baselines.fully_digital(problem)
    if method == "analog":
        return baselines.fully_analog(problem)
    if method == "matching-pursuit":
        return baselines.matching_pursuit(problem)
    if connection == "sub":
        return baselines.cascaded_sub(problem)
    return baselines.cascaded_full(problem, second_hop)


def design(
    H: ArrayLike,
    G: ArrayLike,
    chains: int,
    streams: int,
    noise: float,
    power: float,
    *,
    connection: str | None = None,
    method: str = "lbfgs",
    bits: int | None = None,
    source_power: float | None = None,
    destination_noise: float | None = None,
    end_chains: int | None = None,
    rounds: int = 2,
    **options: Any,
) -> Design:
    """Design a relay of least MSE for y = combinerᴴ(GᴴF₂WF₁ᴴ(H·precoder·s + n) + n′).

    The two ends are designed first, for a fully digital relay. The relay is then fitted to them.

    Parameters
    ----------
    H : array, M×Ms
        The channel from the source to the relay.
    G : array, M×Md
        The channel from the destination to the relay.
    chains, streams : int
        The relay's RF chains K, and the data streams Ls.
    noise : float
        The power of n at each of the relay's antennas, such as in watts.
    power : float
        The most that the relay may send, in the same unit.
    connection : str, optional
        "sub" gives each chain its own subarray, and "full" joins each to every antenna. The default
        is "sub", but "matching-pursuit" and "analog" are always "full".
    method : str
        "lbfgs", the paper's "isa", or a baseline: "cascade", "matching-pursuit", "analog" or
        "digital".
    bits : int, optional
        Quantise the phases to this many bits, and solve for W again.
    source_power : float, optional
        What the source sends. By default it is `power`.
    destination_noise : float, optional
        The power of n′ at each antenna. By default it is `noise`.
    end_chains : int, optional
        Make the two ends hybrid, with this many RF chains. By default they are digital.
    rounds : int
        How often the combiner is refitted to the relay, and then the relay to it. With none, the
        combiner expects a gain that a sub-connected relay cannot reach.
    **options
        For `mmcvx.solve`, with "lbfgs" and "isa".

    Returns
    -------
    Design
        The matrices, with their `mse` and `rate`.

    Raises
    ------
    InputError
        If the sizes disagree, a channel is zero, or an option does not fit the method.

    Examples
    --------
    >>> from mmcvx.systems import relay
    >>> H, G = relay.channels(16, rng=0)
    >>> found = relay.design(1e-5 * H, 1e-5 * G, chains=4, streams=2, noise=1e-12, power=0.1)
    >>> print(found.status, found.F1.shape, f"{found.transmitted:.1f} W")
    converged (16, 4) 0.1 W
    """
    H = validate.matrix("H", H)
    G = validate.matrix("G", G, len(H), why="a row for each antenna of the relay, like H")
    for name, channel in ("H", H), ("G", G):
        if not channel.any():
            raise InputError(f"{name}: expected a channel, got only zeros")
    M, smaller_end = len(H), min(H.shape[1], G.shape[1])
    chains = _count("chains", chains, 1, M, "the relay's antennas")
    streams = _count("streams", streams, 1, min(M, smaller_end), "the smallest array")
    if end_chains is not None:
        end_chains = _count("end_chains", end_chains, streams, smaller_end, "the smaller end")
    noise, power = validate.positive("noise", noise), validate.positive("power", power)
    far = noise if destination_noise is None else destination_noise
    far = validate.positive("destination_noise", far)
    sent = validate.positive("source_power", power if source_power is None else source_power)
    if method not in METHODS:
        raise InputError(f"method: expected one of {', '.join(METHODS)}, got {method!r}")
    if options and method not in SOLVERS:
        raise InputError(f"{next(iter(options))}: not an option of {method}")
    only_full = method in ("matching-pursuit", "analog")
    connection = ("full" if only_full else "sub") if connection is None else connection
    if only_full and connection != "full":
        raise InputError(f"connection: expected 'full' for {method}, got {connection!r}")
    if bits is not None and method in ("analog", "digital"):
        raise InputError(f"bits: expected a hybrid method, got {method!r}")
    bits = None if bits is None else validate.integer("bits", bits)
    mask = wiring(M, streams if method == "analog" else chains, connection)

    rounds = validate.integer("rounds", rounds, least=0)

    precoder = source_precoder(H, streams, sent, end_chains)
    first_hop = H @ precoder
    F1, W, F2 = joint_relay(first_hop, G, noise, far, power)
    leak = (adjoint(G) @ F2 @ W) @ adjoint(F1)
    combiner = mmse_combiner(leak @ first_hop, leak, noise, far, end_chains)

    def between(problem: Relay, combiner: Array) -> Design:
        if method in SOLVERS:
            result = solve(problem, method, **options)
            x, status = result.x, result.status
            options["x0"] = x  # for the next round
        else:
            second_hop = G @ range_basis(combiner) / np.sqrt(far)
            x = _baseline(problem, method, connection, second_hop)
            status = Status.CONVERGED if method == "digital" else Status.HEURISTIC
        found = Design(x["F1"], x["W"], x["F2"], precoder, combiner, G, far, problem, status)
        return found if bits is None else found.quantised(bits)

    found = between(Relay(first_hop, G @ combiner, mask, noise, power), combiner)
    for _ in range(rounds):
        found = found.refitted(end_chains)
        found = between(found.problem, found.combiner)
    return found
