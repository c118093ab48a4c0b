"""Linear objectives and constraints on semidefinite matrices, as `sdr` or as a trace SDP."""

from math import prod
from typing import Any

import numpy as np

from mmcvx.modelling.reading.maps import Unfit
from mmcvx.modelling.reading.reader import Reading
from mmcvx.modelling.routes.route import BuiltIn, PairedRoute
from mmcvx.modelling.routes.trace_rows import Rows
from mmcvx.problems.linalg import Array
from mmcvx.problems.sdr import SDR
from mmcvx.problems.terms.losses import Squares
from mmcvx.problems.terms.sets import Radii, Semidefinite
from mmcvx.problems.trace_sdp import TraceSdp
from mmcvx.solvers.result import Result
from mmcvx.solvers.semidefinite.path_following import path_following


class TraceRoute(PairedRoute):
    name = "trace-sdp"
    problem: TraceSdp

    def __init__(self, reading: Reading, earlier: Any = None) -> None:
        rows = Rows(reading, reading.written)
        self.problem, self.cones, self.free, self.free_space = (
            rows.problem(),
            rows.cones,
            rows.free,
            rows.free_space,
        )

    def solve(self, **options: Any) -> Result:
        return path_following(self.problem, **options)

    def parts(self, x: dict[str, Array]) -> list[Array]:
        *matrices, t = self.problem.space.split(x["x"])
        found = dict(zip(self.cones + self.free, matrices + self.free_space.split(t), strict=True))
        return [found[k] for k in sorted(found)]

    def start(self, parts: list[Array]) -> dict[str, Array]:
        t = self.free_space.join([parts[k] for k in self.free])
        return {"x": self.problem.space.join([*(parts[k] for k in self.cones), t])}

    def repaired(self, parts: list[Array]) -> list[Array]:
        return self.parts({"x": self.problem.projected(self.start(parts)["x"])})

    def resumed(self, earlier: Any, x: dict[str, Array]) -> dict[str, Array]:
        return x if len(x["y"]) == len(self.problem.b) else {"x": x["x"]}


class UnitDiagonalRoute(BuiltIn):
    """The user's matrix is `units` times `sdr`'s X, entry by entry."""

    name = "sdr"
    problem: SDR

    def __init__(self, reading: Reading, earlier: Any = None) -> None:
        self.block, *others = reading.space.blocks
        ridges = [term for term in reading.terms if isinstance(term.function, Squares)]
        terms = [term for term in reading.written if not isinstance(term.function, Squares)]
        fixed = [f for f, _ in terms if not isinstance(f, Semidefinite)]
        if others or not self.block.hermitian or not all(isinstance(f, Radii) for f in fixed):
            raise Unfit
        n = self.block.shape[0]
        if sum(prod(x.shape) for f, x in terms if isinstance(f, Radii)) > 2 * n:
            raise Unfit  # before reading what may be thousands of rows
        rows = Rows(reading, terms)
        listed = [(row, values) for row, values in rows.diagonals[0] if row]
        if (
            len(rows.b) != n + 1
            or len(listed) != n
            or any(np.count_nonzero(v) != 1 for _, v in listed)
        ):
            raise Unfit
        d = np.zeros(n)
        for row, values in listed:
            d[values.nonzero()] = rows.b[row] / values.sum()
        if not (d > 0).all():
            raise Unfit
        same = (d == d[0]).all()
        self.units, self.shift = d[0] if same else np.sqrt(np.outer(d, d)), reading.constant
        gamma = None
        if ridges:
            (squares, x), *more = ridges
            plain = [piece[1:] for piece in x.pieces] == [((), 1)] and not x.is_shifted
            if (
                more
                or not (plain and same and isinstance(squares, Squares))
                or np.ndim(squares.weights)
            ):
                raise Unfit
            gamma = 1 / (2 * squares.weights * d[0] ** 2)
        self.problem = SDR(reading.space.split(reading.c)[0] * self.units, gamma)

    def parts(self, x: Array) -> list[Array]:
        return [(self.units * x).astype(float if self.block.real else complex, copy=False)]

    def start(self, parts: list[Array]) -> Array:
        X = parts[0] / self.units
        return X.real if np.isrealobj(self.problem.A) else X
