"""The bank of `tangent-qcqp`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mmcvx.problems.banks import field
from mmcvx.problems.banks.relay import released as relays_released
from mmcvx.problems.terms.phase_shifters import HybridLink

if TYPE_CHECKING:
    from mmcvx.problems.tangent_qcqp import TangentQCQP


def released(kind: type[TangentQCQP], rng: np.random.Generator) -> dict[str, TangentQCQP]:
    relays = relays_released(HybridLink, rng)

    def built(name: str, part: str, spare: float = 0.0) -> TangentQCQP:
        """A subproblem at random phases, with `spare` more power than they use."""
        relay = relays[name]
        x = relay.design(relay.analog(rng.uniform(0, 2 * np.pi, 2 * relay.shifters)))
        used = relay.link.transmitted(**x)
        return kind(*relay.tangent_data(x, part), (1 + spare) * used)

    base = built("sub-connected", "F1")
    A, a, C, B, power = base.A, base.a, base.C, base.B, base.power
    mixed = rng.dirichlet(np.ones(len(B) - 2), len(B)) @ B[2:]  # dense, with dependent rows
    return {
        "combiner": base,
        "combiner-slack": built("sub-connected", "F1", spare=1e3),
        "precoder": built("sub-connected", "F2", spare=0.02),
        "precoder-slack": built("sub-connected", "F2", spare=1e3),
        "no-interior": built("sub-connected", "F2"),
        "full-connected": built("full-connected", "F1"),
        "spare-chains": built("matches-digital", "F2"),
        "general-plane": base.replace(B=mixed),
        "free-directions": base.replace(C=C[:3], power=power / 100),
        "scaled-1e-8": base.replace(A=A * 1e-8, a=a * 1e-8),
        "scaled-1e8": base.replace(A=A * 1e8, a=a * 1e8),
        "power-1e-16": base.replace(C=C * 1e-8, power=power * 1e-16),
    }


def everyday(base: TangentQCQP, rng: np.random.Generator) -> dict[str, TangentQCQP]:
    return {"zero-column": base.replace(A=field.with_zero(base.A))}


def hard(base: TangentQCQP, rng: np.random.Generator) -> dict[str, TangentQCQP]:
    units = np.where(np.arange(base.A.shape[1]) == 3, 1e-18, 1)
    gains = field.near_far(rng, len(base.A), 60)
    return {
        "short-column": base.replace(A=base.A * units, C=base.C * units, B=base.B * units),
        "near-far-rows": base.replace(A=base.A * gains[:, None], a=base.a * gains),
    }
