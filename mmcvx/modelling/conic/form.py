"""The conic form, and the forms that are made from it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.csgraph import connected_components

from mmcvx.modelling.conic.cones import Cones
from mmcvx.problems.linalg import Array


@dataclass(frozen=True, eq=False)
class Form:
    """Minimise ½Σpⱼxⱼ² + c·x + offset. The first `zero` rows of b − Ax vanish, and the rest lie in
    `cones`. A is sparse, by rows, and p ≥ 0.
    """

    p: Array
    c: Array
    offset: float
    A: Any
    b: Array
    zero: int
    cones: Cones

    def value(self, x: Array) -> float:
        return float((self.p * x / 2 + self.c) @ x + self.offset)

    @cached_property
    def entries(self) -> tuple[Array, Array, Array]:
        """The row, column and size of each entry of A."""
        rows = np.repeat(np.arange(len(self.b)), np.diff(self.A.indptr))
        return rows, self.A.indices, np.abs(self.A.data)

    def terms(self, x: Array) -> Array:
        """|A||x|: the size of each row's terms before they cancel."""
        rows, columns, sizes = self.entries
        return np.bincount(rows, sizes * np.abs(x)[columns], len(self.b))

    @cached_property
    def tails(self) -> Array:
        return np.concatenate([np.zeros(self.zero, bool), ~self.cones.heads])

    @cached_property
    def limits(self) -> Array:
        """The rows whose constant only allows, and so may be far larger than any solution."""
        limits = np.concatenate([np.zeros(self.zero, bool), self.cones.heads]) & (self.b > 0)
        x = self.zero + self.cones.exponentials
        limits[x + 1] = limits[x + 2] = False
        return limits

    def without_objective(self) -> Self:
        return replace(self, p=0 * self.p, c=0 * self.c, offset=0.0)

    def with_inequalities(self, G: Any, h: Array) -> Self:
        """With Gx ≤ h, in the rows straight after the equalities."""
        A = sparse.vstack([self.A[: self.zero], G, self.A[self.zero :]], format="csr")
        cones = replace(self.cones, nonneg=self.cones.nonneg + len(h))
        return replace(self, A=A, b=np.insert(self.b, self.zero, h), cones=cones)

    def _picking(self, columns: Array) -> Any:
        """The rows xⱼ, and then the rows −xⱼ."""
        picked = sparse.eye_array(len(self.c), format="csr")[columns]
        return sparse.vstack([picked, -picked], format="csr")

    def boxed(self, columns: Array, centre: Array, radius: Array) -> Self:
        """With |xⱼ − centre| ≤ radius on some columns."""
        limits = np.concatenate([centre + radius, radius - centre])
        return self.with_inequalities(self._picking(columns), limits)

    def nearest(self, columns: Array, centre: Array, sizes: Array) -> Self:
        """Minimise a new last variable ρ, with |xⱼ − centre| ≤ ρ·size on some columns."""
        m, n = self.A.shape
        A = sparse.csr_array((self.A.data, self.A.indices, self.A.indptr), (m, n + 1))
        wider = replace(self, p=np.zeros(n + 1), c=np.eye(1, n + 1, n)[0], offset=0.0, A=A)
        G = sparse.hstack([self._picking(columns), -np.tile(sizes, 2)[:, None]], format="csr")
        G.eliminate_zeros()
        return wider.with_inequalities(G, np.concatenate([centre, -centre]))

    @cached_property
    def cone(self) -> Array:
        """The cone that each row belongs to, counting each equality as one."""
        return np.concatenate([np.arange(self.zero), self.zero + self.cones.cone])

    def only(self, rows: Array) -> Self:
        """With the marked rows alone, which must make up whole cones."""
        kept = np.bincount(self.cones.cone, rows[self.zero :], len(self.cones.lengths)) > 0
        zero, cones = int(rows[: self.zero].sum()), self.cones.only(kept)
        return replace(self, A=self.A[rows], b=self.b[rows], zero=zero, cones=cones)

    def linked(self, free: Array, wanted: Array) -> tuple[Array, Array]:
        """The rows and the free columns that the wanted ones meet, directly or through others."""
        (row, column, _), cone, n = self.entries, self.cone, len(free)
        used = free[column]
        edges = np.ones(used.sum()), (column[used], n + cone[row[used]])
        graph = sparse.csr_array(edges, (n + len(cone),) * 2)
        group = connected_components(graph, directed=False)[1]
        reached = np.isin(group, group[:n][wanted])
        return reached[n + cone], reached[:n]

    def restricted(self, rows: Array, columns: Array, x: Array) -> Self:
        """With only the marked rows binding and only the marked columns free, the rest being x."""
        held = np.where(columns, 0, x)
        A = (sparse.diags_array(rows.astype(float)) @ self.A[:, columns]).tocsr()
        A.eliminate_zeros()
        inside = np.concatenate([np.zeros(self.zero), self.cones.centre])
        b = np.where(rows, self.b - self.A @ held, inside)
        p, c = self.p[columns], self.c[columns]
        return replace(self, p=p, c=c, offset=self.value(held), A=A, b=b)
