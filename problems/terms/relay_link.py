"""The two hops that the relay problems share, and the best digital stage between analog ones.

The relay applies T = F₂WF₁ᴴ to a signal of covariance R = HHᴴ + σ²I. With Pᵢ the projector on
the range of Fᵢ, Φ = HᴴP₁H and Γ = GᴴP₂G, the closed form relay:24 becomes

    W = F₂⁺G (Γ + λI)⁻¹ (Φ + σ²I)⁻¹ (F₁⁺H)ᴴ,

which inverts nothing larger than Ls×Ls and holds where the printed inverses do not exist.
Arrays with a leading axis of 2 hold the receiving side and then the transmitting one.
"""

from functools import cached_property
from typing import Any

import numpy as np

from mmcvx.problems import validate
from mmcvx.problems.linalg import (
    EPS,
    ROUNDING,
    TINY,
    Array,
    adjoint,
    inner,
    row_norms,
    squared_norm,
)
from mmcvx.problems.terms.ball import power_multiplier


class Link:
    """Checked equivalent channels H and G (M×Ls), the relay's noise power and its power limit."""

    def __init__(self, H: Any, G: Any, noise: Any, power: Any) -> None:
        self.H = validate.matrix("H", H)
        self.G = validate.matrix("G", G, len(self.H), self.H.shape[1], why="the shape of H")
        self.noise = validate.positive("noise", noise)
        self.power = validate.positive("power", power)
        self.channels = np.array([self.H, self.G])
        self.U, self.s, self.Vh = np.linalg.svd(self.H, full_matrices=False)
        self.levels = self.s * self.s + self.noise  # R's eigenvalues on the range of H
        #: W̃ = HᴴR⁻¹, the linear estimate of the symbols at the relay. Reference: relay:11.
        self.wiener = adjoint((self.U * (self.s / self.levels)) @ self.Vh)
        #: The rounding error of the objective at T = 0.
        self.floor = max(ROUNDING * float(self.s @ (self.s / self.levels)), TINY)

    def energy(self, E: Array) -> float:
        """‖ER^½‖², the mean power of E applied to what the relay receives."""
        return squared_norm(E @ self.H) + self.noise * squared_norm(E)

    def colour(self, E: Array) -> Array:
        """ER^½, without forming R."""
        root = np.sqrt(self.noise)
        extra = self.s * self.s / (np.sqrt(self.levels) + root)
        return root * E + ((E @ self.U) * extra) @ adjoint(self.U)

    def objective(self, F1: Array, W: Array, F2: Array) -> float:
        """‖(W̃ − GᴴT)R^½‖². Reference: relay:P."""
        return self.energy(self.wiener - (adjoint(self.G) @ F2 @ W) @ adjoint(F1))

    def transmitted(self, F1: Array, W: Array, F2: Array) -> float:
        """tr(TRTᴴ), the power that the relay sends. Reference: relay:7."""
        front = F2 @ W
        if len(front) > 16 * len(W):  # only then does the QR cost less than the M×M product
            front = np.asarray(np.linalg.qr(front, mode="r"))
        return self.energy(front @ adjoint(F1))

    @cached_property
    def digital(self) -> "Stage":
        """The fully digital relay. Analog stages that span the channels lose nothing."""
        return Stage(self, np.linalg.qr(self.channels)[0], lengths=1.0)


class Stage:
    """The best W for analog stages F (2×M×K). Give `lengths` if F's columns are orthogonal."""

    def __init__(self, link: Link, F: Array, lengths: Array | float | None = None) -> None:
        self.link, self.F = link, F
        M, K = F.shape[1:]
        # Q = F·unmix is an orthonormal basis of F's range, padded with zero columns.
        if lengths is None:
            lengths = row_norms(F.swapaxes(1, 2))[:, None]
            lengths[lengths == 0] = 1
            Q, s, Vh = np.linalg.svd(F / lengths, full_matrices=False)
            kept = s > max(M, K) * EPS * s[:, :1]
            self.deficient = not kept.all()
            self.Q = Q * kept[:, None] if self.deficient else Q
            unmix = adjoint(Vh) / np.where(kept, s, np.inf)[:, None]
            self.unmix = unmix / lengths.swapaxes(1, 2)
            #: For each column, 1/sin² of its angle to the others.
            self.crowding = np.vecdot(unmix, unmix).real[:, None]
        else:
            self.Q, self.unmix = F / lengths, np.eye(K) / lengths
            self.deficient, self.crowding = False, 1.0
        self.seen = adjoint(self.Q) @ link.channels
        self.missed = link.channels - self.Q @ self.seen

        # Everything below is in the eigenvectors V of Φ and Γ.
        _, s, self.Vh = np.linalg.svd(self.seen)
        self.V = adjoint(self.Vh)
        gains = np.zeros(self.V.shape[:2])
        gains[:, : s.shape[1]] = s * s * (s > M * EPS * s[:, :1])
        self.gains, (phi, gamma) = gains, gains
        self.levels = phi + link.noise
        self.turn = self.Vh[1] @ self.V[0]
        self.Psi = (self.turn * (phi / self.levels)) @ adjoint(self.turn)
        wanted = self.Psi.diagonal().real
        self.multiplier = power_multiplier(gamma, gamma * wanted, link.power)
        live = gamma > 0
        self.inverse = live / (gamma + (self.multiplier or ~live))
        self.shortfall = self.multiplier * self.inverse + ~live

        # What F₁ loses is σ²tr((Φ + σ²I)⁻¹ − (HᴴH + σ²I)⁻¹), here without the subtraction.
        whole = adjoint(link.Vh)
        left = ((self.missed[0] @ self.V[0]) / self.levels) @ (self.Vh[0] @ whole)
        lost = link.noise * inner(left, (self.missed[0] @ whole) / link.levels)
        #: The objective at the best W.
        self.value = max(lost, 0.0) + float(wanted @ (self.shortfall * self.shortfall))

    @cached_property
    def bound(self) -> float:
        """The minimum of the Lagrangian relay:22 at the multiplier: a bound, whatever that is."""
        used = float((self.gains[1] * self.inverse**2) @ self.Psi.diagonal().real)
        return self.value + self.multiplier * (used - self.link.power)

    @cached_property
    def mixing(self) -> Array:
        """F⁺HV and F⁺GV, with the modes that are only rounding error set to zero."""
        return (self.unmix @ self.seen @ self.V) * (self.gains > 0)[:, None]

    @property
    def W(self) -> Array:
        """Reference: relay:24."""
        receive, transmit = self.mixing
        return (transmit * self.inverse) @ (self.turn / self.levels) @ adjoint(receive)

    @cached_property
    def _model(self) -> tuple[Array, Array]:
        """To first order, `value` is a weighted error of fitting the channels by F·mixing.

        This gives each entry's product with the residual, and the weighted Gram matrix of `mixing`.
        """
        turn = self.turn / self.levels
        receive = self.link.noise * (adjoint(turn) * (self.gains[1] * self.inverse)) @ turn
        transmit = self.shortfall[:, None] * self.Psi * self.inverse
        weighted = np.array([receive, transmit]) @ adjoint(self.mixing)
        return (self.missed @ (self.V @ weighted)) * self.F.conj(), self.mixing @ weighted

    @property
    def slopes(self) -> Array:
        """The derivative of `value` in each phase. W is optimal, so it is the Lagrangian's too."""
        return -2 * self._model[0].imag

    @cached_property
    def curvatures(self) -> Array:
        """The model is a sinusoid in any one phase, and this is its amplitude."""
        pull, gram = self._model
        return 2 * np.abs(pull + gram.diagonal(0, 1, 2).real[:, None])

    @property
    def blocks(self) -> Array:
        """The model's Hessian in the K phases of each antenna (2×M×K×K)."""
        pull, gram = self._model
        coupled = self.F[..., :, None] * gram[:, None] * self.F.conj()[..., None, :]
        return 2 * (coupled.real + pull.real[..., None] * np.eye(gram.shape[1]))
