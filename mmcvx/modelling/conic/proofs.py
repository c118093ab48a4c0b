"""What a corrected dual point proves: a lower bound, everywhere or inside a box.

Any w, and any y in the dual cones, with pw + c + Aᵀy = 0 prove the bound −½Σpw² − b·y + offset.
"""

import numpy as np
import scipy.sparse as sparse

from mmcvx.modelling.conic.correction import RESIDUAL, System, corrected
from mmcvx.modelling.conic.form import Form
from mmcvx.modelling.conic.proposals import Proposal
from mmcvx.problems.linalg import Array

NEGLIGIBLE = 1e-8  # in scaled units: what a solver leaves of an exact zero


def inward(system: System, v: Array, centre: Array) -> Array:
    """A solver's point may lie on the boundary, or by rounding just outside."""
    for share in 0, 1e-14, 1e-12, 1e-10, 1e-8:
        if system.inside(moved := v + share * centre):
            return moved
    return v


def dual_system(form: Form, proposal: Proposal) -> tuple[System, Array]:
    """The equations for w on the curved columns and then y, and a start inside the cones."""
    x, y, scaling, curved = proposal.x, proposal.y, proposal.scaling, np.flatnonzero(form.p)
    B, k = form.A.T.tocsr(), len(curved)
    if k:
        P = sparse.csr_array((form.p[curved], (curved, np.arange(k))), (len(x), k))
        B = sparse.hstack([P, B], format="csr")
    units = np.concatenate([scaling.units[curved], scaling.rows / scaling.weight])
    v, free = np.concatenate([x[curved], y]), k + form.zero
    system = System(B, form.c, (np.abs(v) + 1e-3 * units)[:free], form.cones, dual=True)
    centre = np.concatenate([np.zeros(free), form.cones.centre]) * units
    exponent = free + form.cones.exponentials
    centre[exponent + 1] += centre[exponent] * np.log(units[exponent + 2] / units[exponent + 1])
    return system, inward(system, v, centre)


def lower_bound(form: Form, proposal: Proposal) -> float:
    """The bound from a solver's dual point, once that is corrected."""
    x, curved = proposal.x, np.flatnonzero(form.p)
    if not (form.c.any() or len(curved)):
        return form.offset
    system, start = dual_system(form, proposal)
    v, exact = corrected(system, start)
    w, y = v[: len(curved)], v[len(curved) :]
    if not exact:
        return -np.inf
    curvature = form.p[curved] @ (w * w) / 2
    # Huge multipliers can cancel, so the bound pays for its own rounding.
    rounding = RESIDUAL * (system.terms(v) @ np.abs(x) + np.abs(form.b) @ np.abs(y) + curvature)
    return float(form.offset - curvature - form.b @ y - rounding - drowned(form, y))


def drowned(form: Form, y: Array) -> float:
    """What a fit may lose in the rounding of multipliers that tie its entries together.

    Under 1e18·|x₀ − x₁| a solver may stop at zero, where that rounding would seem to cost nothing.
    """
    row, column, a = form.entries
    fitted = ((form.tails | (np.arange(len(y)) < form.zero)) & (form.b != 0))[row]
    in_fit = np.bincount(column, fitted, len(form.c)) > 0
    ties = (np.bincount(row, in_fit[column], len(y)) > 1) & (form.b == 0)
    pull = np.bincount(column, a * (np.abs(y) * ties)[row], len(form.c))[column]
    # Each row of the fit is met by the entry for which that is cheapest.
    prices, tied = np.full(len(y), np.inf), fitted & (pull > 0)
    np.minimum.at(prices, row[tied], pull[tied] / a[tied])
    return RESIDUAL * float(np.abs(form.b) @ np.where(prices < np.inf, prices, 0))


def idle_rows(form: Form, proposal: Proposal) -> Array:
    """Those of the slack cones, and the equalities without a multiplier."""
    _, _, s, y, scaling, _ = proposal
    cones, rows = form.cones, scaling.rows[form.zero :]
    sizes = np.abs(s[form.zero :]) * rows, np.abs(y[form.zero :]) * scaling.weight / rows
    slack, price = (np.bincount(cones.cone, size * cones.heads) for size in sizes)
    unpriced = np.abs(y * scaling.weight / scaling.rows)[: form.zero] < NEGLIGIBLE
    return np.concatenate([unpriced, (price < 1e-2 * slack)[cones.cone]])


def sharpened_bound(form: Form, proposal: Proposal) -> float:
    """The bound with no multiplier on the idle rows, which can be exact at an optimum of 0."""
    x = np.where(np.abs(proposal.x) < NEGLIGIBLE * proposal.scaling.units, 0, proposal.x)
    y = np.where(idle_rows(form, proposal), 0, proposal.y)
    return lower_bound(form, proposal._replace(x=x, y=y))


def boxed_bound(
    form: Form, proposal: Proposal, columns: Array, radius: Array, allowance: float
) -> float:
    """A bound over the points with |xⱼ| ≤ radius on some columns.

    The box's multipliers take up the residual that no correction removes. They start so small that
    they cost `allowance` between them, and failing that with the whole residual.
    """
    boxed, scaling = form.boxed(columns, np.zeros(len(columns)), radius), proposal.scaling
    radii, bound = np.tile(radius, 2), -np.inf
    scaling = scaling._replace(rows=np.insert(scaling.rows, form.zero, 1 / radii))
    residual = (form.p * proposal.x + form.c + proposal.y @ form.A)[columns]
    for start in 0, np.maximum(np.concatenate([-residual, residual]), 0):
        y = np.insert(proposal.y, form.zero, allowance / len(radii) / radii + start)
        bound = max(bound, lower_bound(boxed, proposal._replace(y=y, scaling=scaling)))
    return bound
