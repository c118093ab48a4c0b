"""The hybrid amplify-and-forward relay."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.problems import validate
from mmcvx.problems.ball import shrink_to
from mmcvx.problems.base import Part, Problem
from mmcvx.problems.errors import InputError
from mmcvx.problems.linalg import TINY, Array, Seed, adjoint, gaussian, lift, psd_factor
from mmcvx.problems.relay_digital import RelayDigital
from mmcvx.problems.relay_link import Link, Stage
from mmcvx.problems.tangent_qcqp import TangentQCQP

if TYPE_CHECKING:
    import cvxpy as cp

Matrices = dict[str, Array]


def scatter(*shape: int) -> Array:
    """Fixed numbers in (−1, 1) with no pattern that a channel shares, to break symmetries."""
    return np.sin(np.arange(1.0, np.prod(shape) + 1) ** 2).reshape(shape)


class Relay(Problem):
    """Minimise ‖(W̃ − GᴴF₂WF₁ᴴ)R^½‖² over F1, F2 (M×K) and W (K×K), with ‖F₂WF₁ᴴR^½‖² ≤ power.

    H and G are M×Ls, R = HHᴴ + noise·I and W̃ = HᴴR⁻¹. F1 and F2 have modulus one where `mask`
    (M×K) is one, and are zero elsewhere. The problem is not convex.
    Certificate: the joint first-order conditions, with one multiplier for the power. The fully
    digital relay is the lower bound, and a design that reaches it is optimal.
    Scale: the best objective known, floored at the rounding error of the objective at W = 0.
    """

    name = "relay"
    equations = ("relay:P", "relay:29")
    local = True
    certificate = "joint first-order conditions in NumPy, with the fully digital relay as the bound"

    def __init__(
        self, H: ArrayLike, G: ArrayLike, mask: ArrayLike, noise: float, power: float
    ) -> None:
        self.link = link = Link(H, G, noise, power)
        self.H, self.G, self.noise, self.power = link.H, link.G, link.noise, link.power
        given = validate.matrix("mask", mask, len(self.H), real=True, why="as many rows as H")
        if (bad := (given != 0) & (given != 1)).any():
            raise InputError(f"mask: expected only 0 and 1, got {given[bad][0]:g}")
        self.mask = given != 0
        counts = given.sum(axis=0)
        if not counts.all():
            chain = counts.argmin() + 1
            raise InputError(f"mask: expected an antenna on every RF chain, got none on {chain}")
        #: Phase shifters on each side. Reference: relay:34.
        self.shifters = int(counts.sum())
        # Chains that share no antenna are orthogonal, whatever their phases.
        self._lengths = np.sqrt(counts) if given.sum(axis=1).max() == 1 else None
        self._columns, self._rows = np.nonzero(self.mask.T)

    @property
    def parts(self) -> dict[str, Part]:
        K = self.mask.shape[1]
        return {"F1": Part(self.mask.shape), "W": Part((K, K)), "F2": Part(self.mask.shape)}

    # The analog stages as vectors

    def entries(self, F: Array) -> Array:
        """The connected entries of F, or of each F in a stack, by columns. Reference: relay:15."""
        return F[..., self._rows, self._columns]

    def spread(self, f: Array) -> Array:
        """The inverse of `entries`. Reference: relay:4."""
        F = np.zeros(f.shape[:-1] + self.mask.shape, complex)
        F[..., self._rows, self._columns] = f
        return F

    def analog(self, phases: Array) -> Array:
        """F1 and F2, stacked, from the phases of F1 and then those of F2."""
        return self.spread(np.exp(1j * phases).reshape(2, -1))

    def phases(self, x: Matrices) -> Array:
        return np.angle(self.entries(np.array([x["F1"], x["F2"]]))).ravel()

    def stage(self, F: Array) -> Stage:
        """The best digital stage for a feasible stack of F1 and F2."""
        return Stage(self.link, F, self._lengths)

    def design(self, F: Array) -> Matrices:
        return {"F1": F[0], "W": self.stage(F).W, "F2": F[1]}

    @cached_property
    def start(self) -> Array:
        """Phases from the channels' own: each chain follows one of their singular vectors.

        Two full-connected chains add up to any vector, so spare ones pair up and make it exact.
        """
        U = np.linalg.svd(self.link.channels, full_matrices=False)[0]
        (M, K), rank = self.mask.shape, U.shape[2]
        phases, noise = np.angle(U[:, :, np.arange(K) % rank]), scatter(2, M, K)
        pairs = np.clip(K - rank, 0, rank) if self.mask.all() else 0
        if pairs:
            sizes = np.abs(U[:, :, :pairs])
            split = np.arccos(0.7 * sizes / sizes.max(axis=1, keepdims=True))
            split = np.copysign(split, noise[:, :, :pairs])  # or even sizes give parallel columns
            phases[:, :, :pairs] += split
            phases[:, :, rank : rank + pairs] -= split
            phases[:, :, rank + pairs :] = np.pi * noise[:, :, rank + pairs :]
        if pairs < rank:
            phases += 0.1 * noise  # real channels would otherwise start on a saddle
        return self.entries(phases).ravel()

    # Grading

    def objective(self, x: Any, /) -> float:
        return self.link.objective(**self.as_answer(x))

    def violations(self, x: Matrices, /) -> dict[str, float]:
        found = {"power limit": max(self.link.transmitted(**x) / self.power - 1, 0)}
        for name in "F1", "F2":
            errors = np.abs(np.abs(x[name]) - self.mask)
            found[f"unit modulus of {name}"] = float(errors[self.mask].max())
            found[f"zeros of {name} off the mask"] = float(errors[~self.mask].max(initial=0))
        return found

    def repair(self, x: Matrices, /) -> Matrices:
        F1, F2 = self.analog(self.phases(x))
        W = shrink_to(x["W"], self.link.transmitted(F1, x["W"], F2), self.power)
        return {"F1": F1, "W": W, "F2": F2}

    @cached_property
    def _bound(self) -> float:
        return self.link.digital.bound

    def lower_bound(self, x: Matrices, /) -> float:
        return self._bound

    def scale(self, optimum: float, /) -> float:
        return max(optimum, self.link.floor)

    def phase_gain(self, stage: Stage) -> float:
        """The relative gain that a Newton step in each phase predicts, at most the bound's gap.

        Nearly parallel columns are stiff one at a time but soft together, hence `crowding`.
        """
        steps = stage.slopes * stage.crowding / np.maximum(stage.curvatures, TINY)
        gain = float(np.vdot(stage.slopes, steps)) / 2
        return min(gain, max(stage.value - self._bound, 0)) / self.scale(stage.value)

    def nudged(self, phases: Array) -> Array:
        """Nearby phases at which dependent columns of F1 or F2 come apart."""
        return phases + 1e-3 * scatter(len(phases))

    def stationarity(self, x: Matrices, /) -> float:
        """The share of the objective that a new W, and then a step in the phases, would gain.

        It is zero only where the Lagrangian is stationary in W and in every phase at once, and it
        grows as the objective does: with the square of the distance. Reference: relay:32.
        """
        value = self.link.objective(**x)
        stage = self.stage(np.array([x["F1"], x["F2"]]))
        best = stage.value
        if stage.deficient:  # the smallest turn then gains a whole dimension, at no slope
            best = min(best, self.stage(self.analog(self.nudged(self.phases(x)))).value)
        return max(value - best, 0) / self.scale(value) + self.phase_gain(stage)

    def progress(self, x: Matrices, /) -> tuple[float, float]:
        return self.link.objective(**x), self.stationarity(x)

    # Convex subproblems

    def digital_problem(self, x: Matrices) -> RelayDigital:
        """W's problem at the analog stages of `x`. Reference: relay:P1."""
        return RelayDigital(self.H, self.G, x["F1"], x["F2"], self.noise, self.power)

    def vectorised(self, x: Matrices, part: str) -> tuple[Array, Array, Array]:
        """Complex (A, a, C) with objective ‖a − Af‖² and power ‖Cf‖² in the entries f of a part.

        Only the norms matter, so C has M·rank(W) rows and not the printed M².
        Reference: relay:P2, relay:P3.
        """
        link, rows, columns = self.link, self._rows, self._columns
        identity, target = np.eye(len(self.H)), link.colour(link.wiener)

        def kronecker(left: Array, right: Array) -> Array:
            """The columns of left ⊗ right that the mask keeps."""
            return (left[:, None, columns] * right[:, rows]).reshape(-1, self.shifters)

        if part == "F1":
            root, front = link.colour(identity), x["F2"] @ x["W"]
            A = kronecker((adjoint(self.G) @ front).conj(), root)
            C = kronecker(psd_factor(adjoint(front) @ front).T, root)
            return A, target.conj().ravel(), C
        if part != "F2":
            raise InputError(f"part: expected F1 or F2, got {part!r}")
        rear = link.colour(x["W"] @ adjoint(x["F1"]))
        C = kronecker(psd_factor(rear @ adjoint(rear)).T, identity)
        # F₂ reaches only the target's part in the K rows of `rear`. The rest is one last entry.
        Q = np.linalg.qr(adjoint(rear))[0]
        A, within = kronecker((rear @ Q).T, adjoint(self.G)), target @ Q
        rest = np.linalg.norm(target - within @ adjoint(Q))
        return np.vstack([A, 0 * A[0]]), np.append(within.T, rest), C

    def tangent_problem(self, x: Matrices, part: str, at: Array | None = None) -> TangentQCQP:
        """The problem of "F1" or "F2" in [Re f; Im f], on the tangents at the phases of `at`.

        `at` is that part of `x` unless given. Reference: relay:Qtilde2, relay:Qtilde3.
        """
        A, a, C = self.vectorised(x, part)
        phases = np.angle(self.entries(x[part] if at is None else at))
        B = np.hstack([np.diag(np.cos(phases)), np.diag(np.sin(phases))])
        A, C = lift(A), lift(C)
        return TangentQCQP(A, np.concatenate([a.real, a.imag]), C, B, self.power)

    def from_tangent(self, answer: Array) -> Array:
        """The analog stage from an answer to `tangent_problem`."""
        return self.spread(answer[: self.shifters] + 1j * answer[self.shifters :])

    # CVXPY

    def to_cvxpy(self) -> cp.Problem:
        """The convex relaxation: the fully digital relay, whose W is M×M."""
        identity = np.eye(len(self.H))
        return self.digital_problem({"F1": identity, "F2": identity}).to_cvxpy()

    def cvxpy_size(self) -> float:
        """That of the joint step, times the number of steps that a descent usually takes."""
        unknowns = 2 * self.shifters + 2 * self.mask.shape[1] ** 2
        return 60 * unknowns**2 + 2 * unknowns * len(self.H) ** 2

    def cvxpy_answers(self) -> Iterator[tuple[Matrices, str]]:
        from mmcvx.problems.relay_steps import descend

        for phases in self.start, np.pi * scatter(2 * self.shifters):
            yield descend(self, phases), "joint convex steps by CLARABEL"

    def cvxpy_steps(self, x: Matrices, /) -> Iterator[Matrices]:
        from mmcvx.problems.relay_steps import steps_from

        return steps_from(self, x)

    @classmethod
    def bank(cls, rng: Seed = 0) -> dict[str, Relay]:
        rng = np.random.default_rng(rng)

        def draw(mask: Array, Ls: int, share: float = 0.5, steady: float = 0.0) -> Relay:
            """The limit is `share` of the power that a fully digital relay would like."""
            H, G = gaussian(rng, 2, len(mask), Ls)
            if steady:  # near beams, or the best columns can merge and leave no minimum
                beams = steady * np.fft.fft(np.eye(len(mask), Ls), axis=0)
                H, G = (H + beams) / steady, (G + beams[::-1]) / steady
            free = Link(H, G, 0.7, 1e30)
            F1, F2 = free.digital.F
            return cls(H, G, mask, 0.7, share * free.transmitted(F1, free.digital.W, F2))

        base = draw(np.eye(3)[[0, 0, 0, 1, 1, 2, 2]], 2)
        return {
            "sub-connected": base,
            "slack": draw(np.eye(2)[[0, 0, 1, 1, 1]], 1, share=1e3),
            "full-connected": draw(np.ones((6, 2)), 2, steady=4),
            "matches-digital": draw(np.ones((5, 4)), 2),
            "scaled-1e-8-and-1e8": cls(
                base.H * 1e-8, base.G * 1e8, base.mask, base.noise * 1e-16, base.power * 1e-16
            ),
        }
