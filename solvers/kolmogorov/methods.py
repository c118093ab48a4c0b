"""This family's problems, each with its methods, the default first."""

from functools import partial

from mmcvx.problems.bqp import BinaryQP
from mmcvx.problems.km import KM
from mmcvx.problems.sdr import SDR
from mmcvx.problems.simplex_qp import SimplexQP
from mmcvx.solvers.kolmogorov.bcd import bcd
from mmcvx.solvers.kolmogorov.dmo import dmo
from mmcvx.solvers.kolmogorov.dual_descent import dual_gradient, dual_newton
from mmcvx.solvers.kolmogorov.exact_search import exact_search
from mmcvx.solvers.kolmogorov.frank_wolfe import frank_wolfe
from mmcvx.solvers.kolmogorov.low_rank import factor_gradient, low_rank, nearly_linear
from mmcvx.solvers.kolmogorov.rounding import dual_rounding, sdr_rounding
from mmcvx.solvers.kolmogorov.simplex_active_set import active_set
from mmcvx.solvers.method import Method, Methods

METHODS: Methods = {
    SimplexQP: [Method("active-set", active_set), Method("frank-wolfe", frank_wolfe)],
    BinaryQP: [
        Method("exact", exact_search, applies=lambda problem: problem.searchable),
        Method("sdr-rounding", sdr_rounding, "feasible"),
        Method("dmo", dmo, applies=lambda problem: problem.searchable),
        Method("dual-gd", dual_rounding, "feasible"),
    ],
    SDR: [
        Method("low-rank", low_rank, applies=nearly_linear),
        Method("factor-gradient", factor_gradient, applies=lambda problem: problem.gamma is None),
        Method("dual-newton", dual_newton, applies=lambda problem: problem.gamma is not None),
        Method("dual-gd", dual_gradient, applies=lambda problem: problem.gamma is not None),
    ],
    KM: [
        Method("bcd", bcd, "stationary"),
        Method("bcd-dmo", partial(bcd, bqp="dmo", lcqp="frank-wolfe"), "stationary"),
        Method("bcd-dual-gd", partial(bcd, bqp="dual-gd", lcqp="frank-wolfe"), "feasible"),
    ],
}
