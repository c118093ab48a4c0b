"""The hybrid amplify-and-forward relay."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from mmcvx.problems.banks.relay import everyday, hard, released
from mmcvx.problems.banks.tiers import tiered
from mmcvx.problems.base import Part, Problem
from mmcvx.problems.certificates.relay import joint_gain, phase_gain
from mmcvx.problems.linalg import Array, Seed
from mmcvx.problems.relay_digital import RelayDigital
from mmcvx.problems.tangent_qcqp import TangentQCQP
from mmcvx.problems.terms.ball import shrink_to
from mmcvx.problems.terms.phase_shifters import HybridLink, Matrices
from mmcvx.problems.terms.relay_link import Stage

if TYPE_CHECKING:
    import cvxpy as cp


class Relay(HybridLink, Problem):
    """Minimise ‖(W̃ − GᴴF₂WF₁ᴴ)R^½‖² over F1, F2 (M×K) and W (K×K), with ‖F₂WF₁ᴴR^½‖² ≤ power.

    This designs a hybrid relay. R = HHᴴ + noise·I and W̃ = HᴴR⁻¹. The answer has the parts `F1`,
    `W` and `F2`. F1 and F2 have modulus one where `mask` is one, and are zero elsewhere.

    Parameters
    ----------
    H, G : array, M×Ls
        The channels from the source and from the destination, each times that end's precoder or
        combiner.
    mask : array, M×K
        One where a phase shifter joins an antenna to an RF chain, and zero elsewhere.
    noise : float
        The noise power at each of the relay's antennas.
    power : float
        The most that the relay may send, in the same unit.

    Raises
    ------
    InputError
        If the sizes disagree, a power is not positive, or a chain has no antenna.

    Notes
    -----
    The problem is not convex, so a pass is `stationary`: it meets the joint first-order conditions,
    with one multiplier for the power. The fully digital relay is the lower bound, and a design that
    reaches it is `optimal`.

    Tolerances are relative to the best objective known, floored at the rounding error of the
    objective at W = 0.
    """

    name = "relay"
    equations = ("relay:P", "relay:29")
    validates = True
    local = True
    certificate = "joint first-order conditions in NumPy, with the fully digital relay as the bound"

    @property
    def parts(self) -> dict[str, Part]:
        K = self.mask.shape[1]
        return {"F1": Part(self.mask.shape), "W": Part((K, K)), "F2": Part(self.mask.shape)}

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

    def lower_bound(self, x: Matrices, /) -> float:
        return self.link.digital.bound

    def scale(self, optimum: float, /) -> float:
        return max(optimum, self.link.floor)

    def phase_gain(self, stage: Stage) -> float:
        """The relative gain that a Newton step in each phase predicts, at most the bound's gap.

        Parameters
        ----------
        stage : Stage
            What `stage` gives for a design.

        Returns
        -------
        float
            That gain.
        """
        return phase_gain(self, stage)

    def stationarity(self, x: Matrices, /) -> float:
        """What a new W, and then a step in the phases, would gain. Reference: relay:32.

        Parameters
        ----------
        x : dict
            A design, with the matrices "F1", "W" and "F2".

        Returns
        -------
        float
            The gain, as a share of the objective.
        """
        return joint_gain(self, x)

    def _escapes(self, x: Matrices, /) -> Iterator[Matrices]:
        phases, rng = self.phases(x), np.random.default_rng(0)
        for size in 1e-3, 3e-2:
            yield self.design(self.analog(phases + size * rng.standard_normal(len(phases))))

    def progress(self, x: Matrices, /) -> tuple[float, float]:
        return self.link.objective(**x), self.stationarity(x)

    # Convex subproblems

    def digital_problem(self, x: Matrices) -> RelayDigital:
        """W's problem at the analog stages of `x`. Reference: relay:P1.

        Parameters
        ----------
        x : dict
            A design, of which "F1" and "F2" are used.

        Returns
        -------
        RelayDigital
            The convex problem in W.
        """
        return RelayDigital(self.H, self.G, x["F1"], x["F2"], self.noise, self.power)

    def tangent_problem(self, x: Matrices, part: str, at: Array | None = None) -> TangentQCQP:
        """The problem of one analog stage in [Re f; Im f], on tangents to the unit circles.

        Reference: relay:Qtilde2, relay:Qtilde3.

        Parameters
        ----------
        x : dict
            A design, with the matrices "F1", "W" and "F2".
        part : str
            "F1" or "F2". The other two matrices are held fixed.
        at : array, M×K, optional
            The tangents touch at its phases. By default it is that part of `x`.

        Returns
        -------
        TangentQCQP
            The convex problem.
        """
        return TangentQCQP(*self.tangent_data(x, part, at), self.power)

    # CVXPY

    def to_cvxpy(self) -> cp.Problem:
        """The convex relaxation: the fully digital relay, whose W is M×M.

        Returns
        -------
        cvxpy.Problem
            Its optimum is the lower bound.
        """
        identity = np.eye(len(self.H))
        return self.digital_problem({"F1": identity, "F2": identity}).to_cvxpy()

    def cvxpy_size(self) -> float:
        """That of the joint step, times the number of steps that a descent usually takes.

        Returns
        -------
        float
            The estimate, which is held against MMCVX_MAX_CVXPY_SIZE.
        """
        unknowns = 2 * self.shifters + 2 * self.mask.shape[1] ** 2
        return 60 * unknowns**2 + 2 * unknowns * len(self.H) ** 2

    def cvxpy_answers(self) -> Iterator[tuple[Matrices, str]]:
        from mmcvx.problems.forms.relay import answers

        return answers(self)

    def cvxpy_steps(self, x: Matrices, /) -> Iterator[Matrices]:
        from mmcvx.problems.forms.relay import steps_from

        return steps_from(self, x)

    @classmethod
    def bank(cls, rng: Seed = 0, tier: str = "default") -> dict[str, Relay]:
        return tiered(cls, rng, tier, released, everyday, hard)
