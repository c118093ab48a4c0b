"""Directions that prove that a problem has no optimum.

A ray is exact only for coefficients that differ by rounding. On the edge of a curved cone that
lets a tail of 1e-7 through, since a tail counts by its square. So such a ray must prove more.
"""

import numpy as np
import scipy.sparse as sparse

from mmcvx.modelling.conic.cones import Cones
from mmcvx.modelling.conic.correction import System, corrected
from mmcvx.modelling.conic.form import Form
from mmcvx.modelling.conic.proofs import NEGLIGIBLE, drowned, dual_system, inward
from mmcvx.modelling.conic.proposals import Proposal
from mmcvx.problems.linalg import Array

MARGIN = 1e-12  # of its terms: a smaller gain may be the rounding of the data
EDGE = 1e-12  # of its heads: a point that lies less deep in a cone is on its edge
ON_EDGE = 1e-13  # of its terms: what an equation may miss by there, to keep the point inside
UNSEEN = 1e-5  # of its limit or its terms: a tail or a gain that an edge may be lending


def proves_infeasible(form: Form, proposal: Proposal) -> bool:
    """Whether some y in the dual cones has Aᵀy = 0 and b·y < 0."""
    y, empty = proposal.y, form.without_objective()
    sizes = np.abs(y / proposal.scaling.rows)
    # The only rays may have exact zeros, where a solver leaves noise.
    for start in y, y * (sizes > NEGLIGIBLE * sizes.max()):
        ray, margin = _ray(*dual_system(empty, proposal._replace(y=start)))
        if -form.b @ ray > margin * np.abs(form.b) @ np.abs(ray) + drowned(form, ray):
            return True
    return False


def proves_endless(form: Form, proposal: Proposal) -> bool:
    """Whether the objective falls for ever along a direction that no constraint stops.

    That is a d with c·d < 0, pd = 0 and −Ad in the cones. It takes a feasible point too to make
    the problem unbounded.
    """
    straight, scaling, (m, _) = form.p == 0, proposal.scaling, form.A.shape
    slacks = sparse.eye_array(m, m - form.zero, k=-form.zero)
    B = sparse.hstack([form.A[:, straight], slacks], format="csr")
    length, free = np.abs(proposal.x / scaling.units).max(), int(straight.sum())
    system = System(B, np.zeros(m), length * scaling.units[straight], form.cones, dual=False)
    centre = np.r_[np.zeros(free), length * form.cones.centre / scaling.rows[form.zero :]]
    start = np.r_[proposal.x[straight], proposal.s[form.zero :]]
    ray, margin = _ray(system, inward(system, start, centre))
    d, (row, column, sizes) = np.zeros(len(straight)), form.entries
    d[straight] = ray[:free]
    # An entry that is only the rounding of its rows, beside huge others, gains nothing.
    lost = np.bincount(column, sizes * np.abs(d)[column] < margin * form.terms(d)[row], len(d))
    d *= (lost == 0) | (form.c * d > 0)
    return bool(-form.c @ d > margin * np.abs(form.c) @ np.abs(d))


def _ray(system: System, start: Array) -> tuple[Array, float]:
    """A solution near `start`, or zeros; and the share of its terms that its gain must exceed."""
    ray, exact = corrected(system, start)
    edge, faint = _edges(system.cones, system.conic(ray))
    if not (edge.any() and system.inside(ray) and system.miss(ray) <= ON_EDGE):
        return ray * exact, MARGIN
    kept = np.r_[np.ones(len(system.free)), ~faint]
    B = (system.B @ sparse.diags_array(kept)).tocsr()
    without = System(B, system.g, system.free, system.cones, system.dual)
    if without.miss(ray) > ON_EDGE:  # it must do without its faint tails
        ray = corrected(without, ray)[0]
    return ray * kept * (without.miss(ray) <= ON_EDGE), UNSEEN


def _edges(cones: Cones, v: Array) -> tuple[Array, Array]:
    """The rows of the curved cones on whose edge v lies, and the faint tails among them."""
    depth, x = EDGE * np.abs(v) * cones.centre, cones.exponentials
    depth[x + 1] = 0
    edge = ~cones.holding(v - depth)[cones.cone]
    with np.errstate(divide="ignore", invalid="ignore"):
        limits = np.exp(cones.downwards(np.log(np.abs(v))))
    faint = edge & ~cones.heads & (v != 0) & (np.abs(v) < UNSEEN * limits)
    faint[x] = False  # it counts in proportion, not by its square
    return edge, faint
