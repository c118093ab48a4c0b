"""All that mmcvx uses of CVXPY beyond its documented interface.

`tests/modelling/test_internals.py` says which part has changed, if a new CVXPY breaks one.
"""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression
from cvxpy.atoms.affine.broadcast_to import broadcast_to
from cvxpy.atoms.affine.concatenate import Concatenate
from cvxpy.atoms.affine.diag import diag_mat, diag_vec
from cvxpy.atoms.affine.hstack import Hstack
from cvxpy.atoms.affine.index import index, special_index
from cvxpy.atoms.affine.promote import Promote
from cvxpy.atoms.affine.sum import Sum
from cvxpy.atoms.affine.trace import Trace
from cvxpy.atoms.affine.transpose import transpose
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.atoms.affine.vstack import Vstack
from cvxpy.atoms.affine.wraps import Wrap
from cvxpy.atoms.atom import Atom
from cvxpy.atoms.elementwise.power import Power, PowerApprox
from cvxpy.atoms.geo_mean import GeoMean, GeoMeanApprox
from cvxpy.atoms.matrix_frac import MatrixFrac
from cvxpy.atoms.pnorm import Pnorm, PnormApprox
from cvxpy.atoms.quad_form import QuadForm, SymbolicQuadForm
from cvxpy.atoms.suppfunc import SuppFuncAtom
from cvxpy.reductions.dcp2cone.dcp2cone import Dcp2Cone
from cvxpy.reductions.dqcp2dcp import sets
from cvxpy.reductions.solution import Solution, failure_solution

from mmcvx.modelling.conic.cones import Cones, assembled
from mmcvx.modelling.conic.form import Form
from mmcvx.problems.errors import InputError
from mmcvx.problems.linalg import Array

__all__ = [
    "AddExpression",
    "AffAtom",
    "Atom",
    "DivExpression",
    "GeoMean",
    "MatrixFrac",
    "MulExpression",
    "NegExpression",
    "Pnorm",
    "Power",
    "QuadForm",
    "Sum",
    "SuppFuncAtom",
    "Trace",
    "Wrap",
    "diag_mat",
    "transpose",
]

# CVXPY 1.10 made functions of these two classes' names.
_any = cp.Variable(nonneg=True)
Huber: Any = type(cp.huber(_any))
Perspective: Any = type(cp.perspective(cp.square(cp.Variable()), _any))
#: What CVXPY 1.10 added. Before that release, nothing is an instance of them.
HuberPerspective: Any = getattr(cp, "HuberPerspectiveAtom", type("Absent", (), {}))
RotatedCone: Any = getattr(cp, "RSOC", type("Absent", (), {}))

#: Atoms that only move entries: each to one place, each to any number of places, and of several
#: arguments.
PERMUTATIONS = cp.reshape, transpose
REARRANGEMENTS = (
    *PERMUTATIONS,
    index,
    special_index,
    Promote,
    broadcast_to,
    diag_mat,
    diag_vec,
    cp.upper_tri,
)
STACKS = Hstack, Vstack, Concatenate
#: Atoms whose value is right for sparse arguments, if it has the right shape.
KEEP_SPARSE = AddExpression, MulExpression, NegExpression, Wrap, cp.conj, index
#: Atoms that change no value, and that a reader need not see.
UNWRITTEN = Promote, broadcast_to, Wrap


def rebuilt(node: Any, arguments: list[Any]) -> Any:
    """The same atom or constraint on other arguments, with nothing in it approximated."""
    if isinstance(node, Power):
        # CVXPY evaluates the power that was asked for, but solves for a nearby fraction.
        p = float(node.p.value)
        p = int(p) if p.is_integer() else p  # it gives x² a domain if the 2 is a float
        power = PowerApprox(arguments[0], p, node.max_denom)
        return power if power.approx_error < 1e-15 else Power(arguments[0], p)
    if isinstance(node, GeoMeanApprox) and node.approx_error > 1e-15:
        weights = np.zeros(len(node._keep))
        weights[node._keep] = node.p
        return cp.geo_mean(
            *arguments, weights, approx=False, axis=node.axis, keepdims=node.keepdims
        )
    if isinstance(node, PnormApprox) and node.approx_error > 1e-15:
        return cp.pnorm(*arguments, node.original_p, node.axis, node.keepdims, approx=False)
    if isinstance(node, Huber):
        return cp.huber(arguments[0], node.M.value)
    if isinstance(node, HuberPerspective):
        return HuberPerspective(*arguments, node.M.value)
    if isinstance(node, cp.von_neumann_entr):
        return cp.von_neumann_entr(arguments[0])
    if isinstance(node, cp.PowCone3D):
        return cp.PowCone3D(*arguments, np.reshape(node.alpha.value, arguments[0].shape))
    if isinstance(node, cp.constraints.RelEntrConeQuad):
        return cp.ExpCone(-arguments[2], arguments[0], arguments[1])
    return node.copy(arguments)


def numeric(atom: Any, values: list[Any]) -> Any:
    """An atom's value for these values of its arguments."""
    return atom.numeric(values)


def hermitian_arguments(atom: Any) -> list[Any]:
    """The arguments of which the atom is a function only where they are Hermitian."""
    spectral = cp.log_det | cp.lambda_max | cp.von_neumann_entr | cp.tr_inv | cp.condition_number
    if isinstance(atom, cp.gen_lambda_max):
        return list(atom.args)
    return [atom.args[-1]] if isinstance(atom, spectral | MatrixFrac) else []


def own_domain(atom: Any) -> list[Any]:
    """The constraints that an atom puts on its arguments, without those of atoms below it."""
    if isinstance(atom, HuberPerspective):
        return [atom.args[1] >= 0]
    if isinstance(atom, MatrixFrac | cp.tr_inv) and not (P := atom.args[-1]).is_hermitian():
        return [*atom._domain(), P == P.H]  # their conic forms hold it
    return atom._domain()


def subscript(node: Any) -> tuple[Any, ...] | None:
    """What stood between the brackets of x[...], or None for any other node."""
    if not isinstance(node, index | special_index):
        return None
    key = node._orig_key if isinstance(node, index) else node.key
    return key if isinstance(key, tuple) else (key,)


def assign(leaf: Any, value: Any) -> None:
    """Set a variable's or a parameter's value as it is, without CVXPY's checks."""
    leaf.save_value(value)


def is_unnamed(variable: cp.Variable) -> bool:
    return variable.name() == f"var{variable.id}"


def rename(variable: cp.Variable, name: str) -> None:
    variable._name = name


class _Logarithms(cp.reductions.Dgp2Dcp):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__()
        self.steps: list[tuple[Any, list[Any], Any]] = []

    def canonicalize_expr(self, expr: Any, args: list[Any], *more: Any, **named: Any) -> Any:
        found: tuple[Any, list[Any]]
        if isinstance(expr, cp.max | cp.min | cp.maximum | cp.minimum):
            # CVXPY gives the logarithm of a maximum its sign, which floors that at one.
            found = expr.copy(args), []
        elif isinstance(expr, cp.quad_over_lin):  # it would sum over every axis
            found = cp.log_sum_exp(2 * args[0], expr.axis, expr.keepdims) - args[1], []
        else:
            found = super().canonicalize_expr(expr, args, *more, **named)
        if isinstance(expr, Atom) and not found[1]:
            self.steps.append((expr, args, found[0]))
        return found


class InLogarithms(NamedTuple):
    """A geometric program as a convex one, and the logarithm of each of its variables, by id.

    `steps` has each atom that needed no new variable, its arguments' logarithms, and its own.
    """

    program: cp.Problem
    variables: dict[int, cp.Variable]
    steps: list[tuple[Any, list[Any], Any]]


def in_logarithms(program: cp.Problem) -> InLogarithms:
    reduction = _Logarithms()
    with compiling():
        convex = reduction.apply(program)[0]
    variables = {old.id: new for old, new in reduction.canon_methods._variables.items()}
    return InLogarithms(convex, variables, reduction.steps)


_FAILURES = ValueError, TypeError, LookupError, AssertionError, AttributeError, NotImplementedError


@contextmanager
def compiling() -> Iterator[None]:
    """Without CVXPY's warnings, and with its failures as errors of ours."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except _FAILURES as error:
        raise InputError(f"problem: CVXPY cannot compile it: {error!r}") from error


def level_set(atom: Any, level: Array, side: int) -> list[Any]:
    """Convex constraints for a scalar atom being at most (1) or at least (−1) a level."""
    try:
        found = (sets.sublevel if side > 0 else sets.superlevel)(atom, cp.Constant(level))
    except (RuntimeError, ValueError) as error:
        raise InputError(f"problem: found no level sets for {type(atom).__name__}") from error
    found = [each() if callable(each) else each for each in found]
    return [cp.Constant(0.0) <= 1 if isinstance(each, bool) else each for each in found]


def publish(program: cp.Problem, status: str, values: dict[int, Array] | None = None) -> None:
    """Leave a solve's status and values in the problem as CVXPY does, without dual values."""
    program.unpack(failure_solution("infeasible"))  # it clears the dual values of an earlier solve
    worst = np.inf if isinstance(program.objective, cp.Minimize) else -np.inf
    program.unpack(Solution(status, worst if status == "infeasible" else -worst, values, {}, {}))
    if values is not None:
        program.solution.opt_val = program.value


class Compiled(NamedTuple):
    """A conic form, and for each variable by id where its entries are.

    Each place is a column's number from one, with a sign; a complex entry has one in each part.
    Zero means that the part is in no column. `rows` has each constraint's first row, by its id.
    """

    form: Form
    places: dict[int, Array]
    rows: dict[int, int]


def _isolating(canonicalise: Callable[..., Any]) -> Callable[..., Any]:
    """CVXPY writes √(p + 1e-13) with the rows p + 1e-13 ± 1, which lose the constant."""

    def isolated(atom: Any, arguments: list[Any], **context: Any) -> Any:
        if atom.is_atom_convex() or isinstance(arguments[0], cp.Variable):
            return canonicalise(atom, arguments, **context)
        inner = cp.Variable(arguments[0].shape)
        outer, constraints = canonicalise(atom, [inner], **context)
        return outer, [*constraints, inner == arguments[0]]

    return isolated


def _perspective(atom: Any, arguments: list[Any], **_: Any) -> tuple[Any, list[Any]]:
    """s·f(x/s) is f's own conic form with each constant multiplied by s.

    CVXPY's merges a vector of cones into one, and holds x/s to the bounds of x.
    """
    f, s = atom.f, cp.reshape(arguments[0], (), order="F")
    sign = 1 if f.is_convex() else -1
    inner = cp.Problem(cp.Minimize(sign * f))
    if any(constant.is_complex() for constant in f.constants()):
        inner = cp.reductions.Complex2Real().apply(inner)[0]
    inner = _mended_cones(Dcp2Cone()).apply(inner)[0]

    def scaled(affine: Any) -> Any:
        zeros = {id(v): cp.Constant(np.zeros(v.shape)) for v in affine.variables()}
        constant = np.reshape(affine.tree_copy(zeros).value, affine.shape)
        return affine - constant + s * constant

    cones = [cone.copy([*map(scaled, cone.args)]) for cone in inner.constraints]
    return sign * scaled(inner.objective.expr), cones


def _diagonal(atom: Any, arguments: list[Any], **_: Any) -> tuple[Any, list[Any]]:
    """CVXPY broadcasts a diagonal against a matrix as a column."""
    return cp.reshape(atom.copy(arguments), atom.shape, order="F"), []


def _mended_cones(to_cones: Any) -> Any:
    methods = to_cones.cone_canon_methods
    means = {kind: _isolating(methods[kind]) for kind in (PowerApprox, GeoMeanApprox, PnormApprox)}
    to_cones.cone_canon_methods = methods | means | {Perspective: _perspective, diag_mat: _diagonal}
    return to_cones


class Stuffed(NamedTuple):
    """The matrices that CVXPY made for SCS, and the expressions that it made them from.

    `cones` has each constraint in the order of the rows, and `starts` the first column of each
    variable by id.
    """

    data: dict[str, Any]
    offset: float
    objective: Any
    cones: list[Any]
    variables: list[cp.Variable]
    starts: dict[int, int]
    places: Callable[[], dict[int, Array]]

    def compiled(self) -> Compiled:
        sizes = [sum(side.size for side in cone.args) for cone in self.cones]
        rows = dict(zip((cone.id for cone in self.cones), np.cumsum([0, *sizes]), strict=False))
        return Compiled(_form(self.data, self.offset), self.places(), rows)


def stuffings(program: cp.Problem) -> Iterator[Stuffed]:
    """A minimisation without parameters, whose variables are ours to change, as each of CVXPY's
    backends compiles it. The quickest is first, and only the last is known to take every atom.
    """
    if not program.constraints:  # the chain for SCS needs one
        program = cp.Problem(program.objective, [cp.Constant(0.0) <= 1])
    with compiling():
        chain = program._construct_chain("SCS")
        at = next(k for k, step in enumerate(chain.reductions) if hasattr(step, "canon_backend"))
        _mended_cones(*(step for step in chain.reductions if isinstance(step, Dcp2Cone)))
        conic, earlier = _applied(chain.reductions[:at], program)

    def stuffed(backend: str) -> Stuffed:
        chain.reductions[at].canon_backend = backend
        with compiling():
            data, later = _applied(chain.reductions[at:], conic)
        first, last = later[0][1], later[-1][1]
        numbers = {last[chain.solver.VAR_ID]: np.arange(1.0, len(data["c"]) + 1)}
        places = partial(_inverted, numbers, [*earlier, *later][-2::-1], program.variables())
        offset, goal, cones = float(last["offset"]), conic.objective.expr, first.constraints
        return Stuffed(data, offset, goal, cones, conic.variables(), first.var_offsets, places)

    engine = getattr(conic, "_supports_diffengine", bool)() and conic._max_ndim() <= 2
    for backend in ["DIFFENGINE"] * engine + ["CPP"]:
        with suppress(InputError, ImportError, RuntimeError):
            yield stuffed(backend)
    yield stuffed("SCIPY")


def _applied(steps: list[Any], problem: Any) -> tuple[Any, list[Any]]:
    """What the steps make of a problem, and each step with what it needs to be undone."""
    done = []
    for step in steps:
        problem, inverse = step.apply(problem)
        done.append((step, inverse))
    return problem, done


def squared(node: Any) -> Any:
    """The atom that a compiled objective's placeholder stands for, or None for any other node."""
    return node.original_expression if isinstance(node, SymbolicQuadForm) else None


def _inverted(values: dict[int, Array], steps: list[Any], variables: Iterable[Any]) -> Any:
    for variable in variables:  # or the numbers would be clipped to its bounds
        variable.project = lambda value, **_: value
    solution = Solution("optimal", 0.0, values, {}, {})
    for reduction, inverse in steps:
        # A variable's real part is in no column if only imaginary parts are used.
        if isinstance(reduction, cp.reductions.Complex2Real):
            solution.primal_vars = defaultdict(float, solution.primal_vars)
        solution = reduction.invert(solution, inverse)
    return solution.primal_vars


def _form(data: dict[str, Any], offset: float) -> Form:
    dims, c, b = data["dims"], np.array(data["c"], float), np.array(data["b"], float)
    if not len(c):
        raise InputError("problem: expected a variable with an entry that is free, got none")
    A, P = sparse.csr_array(data["A"]), sparse.csr_array(data.get("P", (len(c), len(c))))
    if (P.diagonal() < 0).any():
        raise InputError("problem: expected a positive denominator in quad_over_lin")
    if P.count_nonzero() > np.count_nonzero(P.diagonal()):
        raise RuntimeError("CVXPY left a quadratic form that is not a sum of squares")
    inequalities = slice(dims.zero, dims.zero + dims.nonneg)
    if np.isinf(b[inequalities]).any():  # an infinite limit always holds, or never
        finite = np.ones(len(b))
        finite[inequalities] = np.isfinite(b[inequalities])
        A, b = sparse.diags_array(finite) @ A, np.where(finite, b, np.sign(b))
    if not all(np.isfinite(part).all() for part in (A.data, b, c, P.data, offset)):
        raise InputError("problem: expected finite data, got NaN or infinity in a constant")
    balls = np.array(dims.soc, int)
    A, b, rotated = _unrotated(A, b, inequalities.stop + np.cumsum(balls) - balls, balls)
    A.eliminate_zeros()
    cones = Cones(dims.nonneg, balls, rotated, tuple(dims.psd), dims.exp, np.array(dims.p3d, float))
    if dims.zero + cones.size != len(b):
        raise RuntimeError("CVXPY made a cone that mmcvx does not know")
    return Form(P.diagonal(), c, offset, A, b, dims.zero, cones)


def _unrotated(A: Any, b: Array, starts: Array, sizes: Array) -> tuple[Any, Array, Array]:
    """CVXPY writes ‖z‖² ≤ uv with the rows (u + v)/2 and (u − v)/2. This gives u and v back."""
    rotated = sizes > 2
    first = starts[rotated]
    rotated[rotated] = (np.diff(A.indptr)[first] == np.diff(A.indptr)[first + 1]) & (
        np.abs(b[first]) == np.abs(b[first + 1])
    )
    if rotated.any():
        first = starts[rotated]
        rotated[rotated] = abs(abs(A[first]) - abs(A[first + 1])).sum(axis=1) == 0
    if not rotated.any():
        return A, b, rotated
    u, every, ones = starts[rotated], np.arange(len(b)), np.ones(rotated.sum())
    diagonal = np.ones(len(b))
    diagonal[u + 1] = -1
    turn = assembled([(every, every, diagonal), (u, u + 1, ones), (u + 1, u, ones)], (len(b),) * 2)
    return turn @ A, turn @ b, rotated
