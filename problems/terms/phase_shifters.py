"""The hybrid relay's analog stages: as matrices, as vectors of their entries, and as phases."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.problems import validate
from mmcvx.problems.errors import InputError
from mmcvx.problems.linalg import Array, adjoint, lift, psd_factor
from mmcvx.problems.terms.relay_link import Link, Stage

Matrices = dict[str, Array]


def scatter(*shape: int) -> Array:
    """Fixed numbers in (−1, 1) with no pattern that a channel shares, to break symmetries."""
    return np.sin(np.arange(1.0, np.prod(shape) + 1) ** 2).reshape(shape)


class HybridLink:
    """Two hops, and a relay between them with a phase shifter wherever `mask` is one."""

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

    def entries(self, F: Array) -> Array:
        """The connected entries of F, or of each F in a stack, by columns. Reference: relay:15.

        Parameters
        ----------
        F : array, M×K or a stack
            An analog stage.

        Returns
        -------
        array
            With one entry for each phase shifter on its last axis.
        """
        return F[..., self._rows, self._columns]

    def spread(self, f: Array) -> Array:
        """The inverse of `entries`. Reference: relay:4.

        Parameters
        ----------
        f : array
            With one entry for each phase shifter on its last axis.

        Returns
        -------
        array, M×K or a stack
            Zero outside the mask.
        """
        F = np.zeros(f.shape[:-1] + self.mask.shape, complex)
        F[..., self._rows, self._columns] = f
        return F

    def analog(self, phases: Array) -> Array:
        """F1 and F2, stacked, from the phases of F1 and then those of F2.

        Parameters
        ----------
        phases : array
            In radians, one for each phase shifter of both stages.

        Returns
        -------
        array, 2×M×K
            The stack.
        """
        return self.spread(np.exp(1j * phases).reshape(2, -1))

    def phases(self, x: Matrices) -> Array:
        return np.angle(self.entries(np.array([x["F1"], x["F2"]]))).ravel()

    def stage(self, F: Array) -> Stage:
        """The best digital stage for a feasible stack of F1 and F2.

        Parameters
        ----------
        F : array, 2×M×K
            The stack.

        Returns
        -------
        Stage
            With the best `W` and its `value`.
        """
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

    def nudged(self, phases: Array) -> Array:
        """Nearby phases at which dependent columns of F1 or F2 come apart.

        Parameters
        ----------
        phases : array
            As for `analog`.

        Returns
        -------
        array
            Each moved by about a milliradian.
        """
        return phases + 1e-3 * scatter(len(phases))

    def vectorised(self, x: Matrices, part: str) -> tuple[Array, Array, Array]:
        """Complex (A, a, C) with objective ‖a − Af‖² and power ‖Cf‖² in the entries f of a part.

        Only the norms matter, so C has M·rank(W) rows and not the printed M².
        Reference: relay:P2, relay:P3.

        Parameters
        ----------
        x : dict
            A design, with the matrices "F1", "W" and "F2".
        part : str
            "F1" or "F2".

        Returns
        -------
        tuple of array
            A, a and C.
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

    def tangent_data(
        self, x: Matrices, part: str, at: Array | None = None
    ) -> tuple[Array, Array, Array, Array]:
        """Real (A, a, C, B) for one part, with Bf = 1 on the tangents at the phases of `at`.

        Parameters
        ----------
        x : dict
            A design, with the matrices "F1", "W" and "F2".
        part : str
            "F1" or "F2".
        at : array, M×K, optional
            By default, that part of `x`.

        Returns
        -------
        tuple of array
            The data of a `TangentQCQP`, but for its power.
        """
        A, a, C = self.vectorised(x, part)
        phases = np.angle(self.entries(x[part] if at is None else at))
        B = np.hstack([np.diag(np.cos(phases)), np.diag(np.sin(phases))])
        return lift(A), np.concatenate([a.real, a.imag]), lift(C), B

    def from_tangent(self, answer: Array) -> Array:
        """The analog stage from [Re f; Im f].

        Parameters
        ----------
        answer : array
            The answer to a `tangent_problem`.

        Returns
        -------
        array, M×K
            The stage, whose moduli need not be one.
        """
        return self.spread(answer[: self.shifters] + 1j * answer[self.shifters :])
