"""The designs that the paper compares ISA with. Each gives F1, W and F2 within the power limit."""

import numpy as np

from mmcvx.problems.linalg import TINY, Array, adjoint, inner, squared_norm
from mmcvx.problems.relay import Relay
from mmcvx.problems.terms.phase_shifters import Matrices
from mmcvx.systems.relay.ends import fill, pursue

SWEEPS, SETTLED = 200, 1e-4  # the cited iterations stop at this relative gain


def _phases(A: Array) -> Array:
    return np.exp(1j * np.angle(A))


def _best_gain(problem: Relay, F1: Array, W: Array, F2: Array) -> Matrices:
    """With W times the one factor that gives the least MSE within the power limit."""
    link = problem.link
    made = link.colour((adjoint(link.G) @ F2 @ W) @ adjoint(F1))
    wanted = inner(made, link.colour(link.wiener)) / max(squared_norm(made), TINY)
    most = np.sqrt(link.power) / np.sqrt(max(link.transmitted(F1, W, F2), TINY))
    return {"F1": F1, "W": np.clip(wanted, -most, most) * W, "F2": F2}


def _digital_halves(problem: Relay) -> tuple[Array, Array]:
    """A combiner and a precoder (M×Ls) whose product, precoder·combinerᴴ, is the digital relay."""
    best = problem.link.digital
    transmit = (best.F[1] @ best.mixing[1] * best.inverse) @ best.Vh[1]
    return adjoint(problem.link.wiener), transmit


def fully_digital(problem: Relay) -> Matrices:
    """One RF chain for each antenna: F1 and F2 are the identity, and W is M×M."""
    receive, transmit = _digital_halves(problem)
    identity = np.eye(len(receive))
    return {"F1": identity, "W": transmit @ adjoint(receive), "F2": identity}


def fully_analog(problem: Relay) -> Matrices:
    """Equal-gain combining and transmission, one beam for each stream, and one common gain."""
    return _best_gain(problem, _phases(problem.H), np.eye(problem.H.shape[1]), _phases(problem.G))


def matching_pursuit(problem: Relay) -> Matrices:
    """The array responses that best span each half of the digital relay, then the best W."""
    K = problem.mask.shape[1]
    return problem.design(np.array([pursue(half, K)[0] for half in _digital_halves(problem)]))


def ascend_capacity(C: Array, chains: int) -> Array:
    """Unit-modulus F with a large log det(I + FᴴCCᴴF), by Sohrabi and Yu's coordinate ascent."""
    M, streams = C.shape
    F = np.ones((M, chains), complex)
    value = -np.inf
    for _ in range(SWEEPS):
        for k in range(chains):
            others = adjoint(C) @ np.delete(F, k, axis=1)
            # Given the other columns, the determinant grows with ‖Eᴴf‖².
            root = np.linalg.cholesky(np.eye(streams) + others @ adjoint(others))
            E = np.linalg.solve(root, adjoint(C)).T
            heard = F[:, k] @ E
            for m, row in enumerate(E):
                heard -= F[m, k] * row
                pull = np.vdot(row, heard)
                F[m, k] = pull / abs(pull) if pull else 1
                heard += F[m, k] * row
        previous, value = value, np.log1p(np.linalg.svd(adjoint(C) @ F)[1] ** 2).sum()
        if value - previous <= SETTLED * value:
            break
    return F


def cascaded_full(problem: Relay, second_hop: Array) -> Matrices:
    """Sohrabi and Yu's single-hop design on each hop: an MMSE receiver, a water-filling sender.

    `second_hop` (M×Ls) is the channel to the destination's outputs, whitened to unit noise. The
    streams are turned to suit the destination's combiner, which leaves that hop's rate unchanged.
    """
    (M, K), H, noise = problem.mask.shape, problem.H, problem.noise
    F1 = ascend_capacity(H / np.sqrt(M * noise), K)
    F2 = ascend_capacity(second_hop * np.sqrt(problem.power / (M * K)), K)
    # Spare chains end up nearly parallel, and using their difference would take a huge W.
    undo1, undo2 = np.linalg.pinv(np.array([F1, F2]), rtol=1e-4)
    heard = F1 @ undo1 @ H
    W1 = undo1 @ H @ np.linalg.inv(adjoint(heard) @ heard + noise * np.eye(H.shape[1]))
    U, s, _ = np.linalg.svd(F2 @ undo2 @ second_hop, full_matrices=False)
    U, s = U[:, :K], s[:K]
    floors = 1 / np.maximum(s, 1e-12 * s[0]) ** 2
    beams = U * np.sqrt(fill(floors, np.ones(len(s)), problem.power))
    left, _, right = np.linalg.svd(adjoint(beams) @ problem.G, full_matrices=False)
    W2 = undo2 @ beams @ left @ right
    return _best_gain(problem, F1, W2 @ adjoint(W1), F2)


def alternate(target: Array, F: Array) -> tuple[Array, Array]:
    """Sub-connected F and B with FB near `target` and of its norm, by Yu et al.'s SDR-AltMin.

    With subarrays of one size, their semidefinite step has the closed form that is used here.
    """
    mask, size = F != 0, squared_norm(target)
    error = np.inf
    for _ in range(SWEEPS):
        B = adjoint(F) @ target / mask.sum(axis=0)[:, None]
        B *= np.sqrt(size) / np.sqrt(max(squared_norm(F @ B), TINY))
        F = mask * _phases(target @ adjoint(B))
        previous, error = error, squared_norm(target - F @ B)
        if previous - error <= SETTLED * error:
            break
    return F, B


def cascaded_sub(problem: Relay) -> Matrices:
    """Yu, Shen, Zhang and Letaief's single-hop design on each half of the digital relay."""
    (F1, W1), (F2, W2) = map(alternate, _digital_halves(problem), problem.analog(problem.start))
    return _best_gain(problem, F1, W2 @ adjoint(W1), F2)
