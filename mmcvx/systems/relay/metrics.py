"""A finished design, and what it achieves."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from mmcvx.drawing.panels import Drawn, Where
from mmcvx.drawing.systems import draw_relay
from mmcvx.problems import validate
from mmcvx.problems.display import shown
from mmcvx.problems.linalg import Array, adjoint, range_basis, squared_norm
from mmcvx.problems.relay import Relay
from mmcvx.solvers.relay.secular import closed_form
from mmcvx.solvers.result import Status
from mmcvx.systems.relay.channels import wiring
from mmcvx.systems.relay.ends import mmse_combiner


def consumed_power(
    antennas: int,
    chains: int,
    connection: str = "sub",
    *,
    baseband: float = 10.0,
    chain: float = 0.1,
    low_noise_amplifier: float = 0.1,
    power_amplifier: float = 0.1,
    shifter: float = 0.01,
) -> float:
    """The watts that the relay's hardware draws, from those of each kind of part.

    The defaults are the paper's. Reference: relay:33, relay:34.

    Parameters
    ----------
    antennas, chains : int
        M and K.
    connection : str
        "sub" or "full".
    baseband : float
        The watts of the baseband processor.
    chain, low_noise_amplifier, power_amplifier, shifter : float
        The watts of one such part.

    Returns
    -------
    float
        The total, in watts.

    Raises
    ------
    InputError
        If an argument is out of range.
    """
    M, K = validate.integer("antennas", antennas), validate.integer("chains", chains)
    parts = {
        "baseband": (baseband, 1),
        "chain": (chain, 2 * K),
        "low_noise_amplifier": (low_noise_amplifier, M),
        "power_amplifier": (power_amplifier, M),
        "shifter": (shifter, 2 * int(wiring(M, K, connection).sum())),
    }
    return sum(
        count * validate.positive(name, watts, or_zero=True)
        for name, (watts, count) in parts.items()
    )


def quantise(F: Array, bits: int) -> Array:
    """F with each phase at the nearest of 2^bits, around the circle. Reference: relay:36."""
    step = 2 * np.pi / 2.0 ** min(bits, 60)
    return (F != 0) * np.exp(1j * step * np.round(np.angle(F) / step))


@dataclass(frozen=True, eq=False)
class Design:
    """A relay that sends F2·W·F1ᴴ times what it receives, with the two ends of its link.

    Attributes
    ----------
    F1, F2 : array, M×K
        The phase shifters on the receiving and on the sending side. K is Ls for the method
        "analog", and M for "digital".
    W : array, K×K
        The digital stage.
    precoder : array, Ms×Ls
        What the source applies to its symbols.
    combiner : array, Md×Ls
        The destination applies its adjoint to what it receives.
    G : array, M×Md
        The channel from the destination to the relay.
    destination_noise : float
        The noise power at each of the destination's antennas.
    problem : Relay
        The problem that the two ends define. `x` is the answer to it, unless the method is
        "digital".
    status : Status
        Why the solver stopped.
    """

    F1: Array = field(repr=False)
    W: Array = field(repr=False)
    F2: Array = field(repr=False)
    precoder: Array = field(repr=False)
    combiner: Array = field(repr=False)
    G: Array = field(repr=False)
    destination_noise: float = field(repr=False)
    problem: Relay
    status: Status

    @property
    def x(self) -> dict[str, Array]:
        """The three matrices by name, as `mmcvx.check` takes them."""
        return {"F1": self.F1, "W": self.W, "F2": self.F2}

    @property
    def objective(self) -> float:
        """The part of the MSE that the relay's design can change. Reference: relay:P."""
        return self.problem.link.objective(**self.x)

    @property
    def lower_bound(self) -> float:
        """The objective of the fully digital relay between the same ends."""
        return self.problem.link.digital.bound

    @property
    def transmitted(self) -> float:
        """The power that the relay sends. Reference: relay:7."""
        return self.problem.link.transmitted(**self.x)

    @property
    def paths(self) -> tuple[Array, Array]:
        """The maps from the symbols and from the relay's noise to y. Reference: relay:9."""
        leak = (adjoint(self.problem.G) @ self.F2 @ self.W) @ adjoint(self.F1)
        return leak @ self.problem.H, leak

    @property
    def mse(self) -> float:
        """E‖s − y‖², summed over the streams, with both noises. Reference: relay:10."""
        signal, leak = self.paths
        far = self.destination_noise * squared_norm(self.combiner)
        near = self.problem.noise * squared_norm(leak)
        return squared_norm(np.eye(len(signal)) - signal) + near + far

    @property
    def rate(self) -> float:
        """½ log₂ det(I + SNR) of y in bit/s/Hz, where the half is for the two time slots."""
        signal, leak = self.paths
        far = np.sqrt(self.destination_noise) * adjoint(self.combiner)
        noise = np.hstack([np.sqrt(self.problem.noise) * leak, far])
        used = adjoint(range_basis(noise))  # a stream that is switched off has no noise either
        whitened = np.linalg.lstsq(used @ noise, used @ signal)[0]
        return float(np.log1p(np.linalg.svd(whitened, compute_uv=False) ** 2).sum() / np.log(4))

    @property
    def printed_rate(self) -> float:
        """The paper's rate: one SNR for all streams, of norms that are not squared.

        Unlike `rate`, it changes with the units. Reference: relay:37.
        """
        signal, leak = map(np.linalg.norm, self.paths)
        noise = self.problem.noise * leak + self.destination_noise * np.linalg.norm(self.combiner)
        return float(np.log2(1 + signal / noise) / 2)

    def quantised(self, bits: int) -> Design:
        """Round the phases, and solve for W again.

        Parameters
        ----------
        bits : int
            The resolution of the phase shifters.

        Returns
        -------
        Design
            A new design.
        """
        bits = validate.integer("bits", bits)
        F1, F2 = quantise(self.F1, bits), quantise(self.F2, bits)
        W = closed_form(self.problem.digital_problem({"F1": F1, "F2": F2})).x
        status = Status.HEURISTIC if self.status is Status.CONVERGED else self.status
        return replace(self, F1=F1, W=W, F2=F2, status=status)

    def refitted(self, end_chains: int | None = None) -> Design:
        """The same relay, with the combiner of least MSE for it. Reference: relay:39.

        Parameters
        ----------
        end_chains : int, optional
            Make the combiner hybrid, with this many RF chains. By default it is digital.

        Returns
        -------
        Design
            A new design.
        """
        chains = None if end_chains is None else validate.integer("end_chains", end_chains)
        H, noise = self.problem.H, self.problem.noise
        leak = (adjoint(self.G) @ self.F2 @ self.W) @ adjoint(self.F1)
        combiner = mmse_combiner(leak @ H, leak, noise, self.destination_noise, chains)
        return replace(self, combiner=combiner, problem=self.problem.replace(G=self.G @ combiner))

    def efficiency(self, watts: float, *, printed: bool = False) -> float:
        """The rate for each watt that the hardware draws. Reference: relay:35.

        Parameters
        ----------
        watts : float
            From `consumed_power`.
        printed : bool
            Whether to use `printed_rate` in place of `rate`.

        Returns
        -------
        float
            In bit/s/Hz/W.
        """
        return (self.printed_rate if printed else self.rate) / validate.positive("watts", watts)

    def __repr__(self) -> str:
        M, K = self.F1.shape
        return shown("Design", self.status, antennas=M, chains=K, mse=self.mse, rate=self.rate)

    def plot(self, ax: Where = None) -> Drawn:
        """Draw the gains from each stream to each, and the phases of F1 and F2.

        Parameters
        ----------
        ax : Axes, list of Axes or Figure, optional
            Where to draw; a new figure by default. One Axes gets only the first panel.

        Returns
        -------
        Axes or list of Axes
            The panels that were drawn.
        """
        return draw_relay(ax, self.paths[0], self.F1, self.F2)
