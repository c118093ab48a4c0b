"""ADMM for the two Toeplitz SDPs."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count
from typing import Unpack

import numpy as np

from mmcvx.problems.aml_sdp import AmlSdp
from mmcvx.problems.gridless_sparrow import GridlessSparrow
from mmcvx.problems.iterations.toeplitz_path import samples
from mmcvx.problems.linalg import Array, adjoint, project_psd, squared_norm
from mmcvx.solvers.driver import Options, drive
from mmcvx.solvers.result import Result
from mmcvx.solvers.rowsparse.l21_admm import rebalance
from mmcvx.solvers.toeplitz.interior_point import in_lags

RELAXATION = 1.6


class _Copy:
    """A positive semidefinite copy Z of an affine matrix, its scaled multiplier U and penalty ρ."""

    def __init__(self, Z: Array, rho: float) -> None:
        self.Z, self.U, self.rho = Z, np.zeros_like(Z), rho
        self.primal = self.dual = 1.0

    def follow(self, H: Array) -> None:
        V = RELAXATION * H + (1 - RELAXATION) * self.Z + self.U
        Z = project_psd(V)
        self.U = V - Z
        self.primal = squared_norm(H - Z) / max(squared_norm(Z), 1.0)
        self.dual = self.rho**2 * squared_norm(Z - self.Z) / len(Z)  # multipliers are of order one
        self.Z = Z

    def balance(self) -> None:
        factor = rebalance(self.primal, self.dual)
        if 1e-3 < self.rho * factor < 1e3:
            self.rho, self.U = self.rho * factor, self.U / factor


def _iterate(aml: AmlSdp, B: Array, start: Array | None) -> Iterator[tuple[Array, float]]:
    size = max(float(np.linalg.norm(aml.factor, 2)), 1.0)
    F, m, V, A = aml.factor / size, len(B), aml.lags.real_responses, B @ aml.lags.responses
    noise, identity = np.eye(m) / size, np.eye(F.shape[1])
    Ah = adjoint(A)
    seen, whole = np.abs(Ah @ A) ** 2, (V.T @ V) ** 2

    x = np.zeros(aml.lags.size) if start is None else start / size
    R = (A * x) @ Ah + noise
    K = identity if start is None else adjoint(F) @ np.linalg.solve(R, F)
    H = np.block([[R, F], [adjoint(F), K]])
    schur, cone = _Copy(H.copy(), 1.0), _Copy((V * x) @ V.T, 1.0)
    for iteration in count():
        if iteration % 25 == 0 and iteration <= 2500:
            schur.balance()
            cone.balance()
            inverse = np.linalg.inv(schur.rho * seen + cone.rho * whole)
        aim = schur.Z - schur.U - np.eye(len(H)) / schur.rho  # the objective is the trace of H
        fit = np.vecdot(A.T, ((aim[:m, :m] - noise) @ A).T).real
        x = inverse @ (schur.rho * fit + cone.rho * samples(V, cone.Z - cone.U))
        H[:m, :m], H[m:, m:] = (A * x) @ Ah + noise, aim[m:, m:]
        schur.follow(H)
        cone.follow((V * x) @ V.T)
        yield size * x, np.sqrt(max(schur.primal, schur.dual, cone.primal, cone.dual))


def sdp_admm(problem: AmlSdp | GridlessSparrow, **options: Unpack[Options]) -> Result:
    """Solve `aml-sdp` or `sparrow-gridless` by ADMM on the SDP as printed.

    An iteration is a least-squares fit of the lags and a projection on each of the two cones.
    The penalties adapt during the first 2,500 iterations and then stay, so it converges.
    Reference: aml:5.

    Parameters
    ----------
    problem : AmlSdp or GridlessSparrow
        The problem.
    **options
        `tol`, `max_iter`, `x0`, `callback`, `trace` and `progress`, as for `mmcvx.solve`.

    Returns
    -------
    Result
        The answer `x`, with its objective, gap and status.

    Raises
    ------
    InputError
        If the problem is of another kind, or an option is unknown or out of range.
    """
    return drive(problem, in_lags(problem, _iterate), options, max_iter=50_000, every=25)
