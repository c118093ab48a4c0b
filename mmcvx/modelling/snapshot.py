"""A private copy of a user's `cvxpy.Problem`, as a minimisation that CVXPY compiles faithfully."""

import operator
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from mmcvx.modelling import internals
from mmcvx.modelling.constants import is_root_of, safe_constant, square_root
from mmcvx.modelling.folding import require_values, value_of
from mmcvx.modelling.mending import mended, spelled_out
from mmcvx.modelling.symmetry import may_lose_data, without_rounding
from mmcvx.modelling.variables import lost_structure
from mmcvx.modelling.wording import brief
from mmcvx.problems.errors import InputError


class Unevaluated(InputError):
    """A part of a problem has no value that mmcvx could compute."""


class NotConvex(InputError):
    """CVXPY's rules do not show that a problem is convex."""


class Condition(NamedTuple):
    """A constraint that an answer must meet, and the user's own expression that it comes from."""

    constraint: Any
    role: str
    source: Any

    @property
    def name(self) -> str:
        return self.role.format(brief(self.source))


class Snapshot:
    """The problem with new variables and its parameters' values. Later changes do not reach it."""

    def __init__(self, program: cp.Problem) -> None:
        originals = [variable for variable in program.variables() if variable.size]
        if not originals:
            raise InputError("problem: expected at least one variable, got none")
        if program.is_mixed_integer():
            raise InputError("problem: expected a convex problem, got integer or boolean variables")
        #: What was done to the data beyond its rounding, so that no proof holds for it as given.
        self.remarks: list[str] = []
        #: The words that finish "for the problem", if there is such a remark.
        self.altered = ""
        #: Whether the conic form only approximates the problem, so that it can prove nothing.
        self.is_approximate = False
        #: For each `quad_form`: its vector, the sizes of its matrix, and its sum of squares.
        self.forms: list[tuple[Any, Any, Any]] = []
        self._copies: dict[int, Any] = {}
        self._fixed: dict[int, bool] = {}
        self._spelled: list[Any] = []  # kept, so that their ids stay their own
        self._implied: list[Condition] = []
        self._domains: list[Condition] = []
        self.sign = -1 if isinstance(program.objective, cp.Maximize) else 1
        goal = _as_real_as(program.objective.expr, self._copy(program.objective.expr))
        self.objective = goal if self.sign > 0 else -goal
        stated = [
            Condition(self._copy(constraint), f"constraint {k}: {{}}", constraint)
            for k, constraint in enumerate(program.constraints)
        ]
        binding = [condition.constraint for condition in stated + self._implied]
        binding += [each for variable in originals for each in lost_structure(self._copy(variable))]
        self.program = cp.Problem(cp.Minimize(self.objective), binding)
        _require_dcp(self.program)
        #: The user's variables and our copies, by the names that answers use.
        self.originals = named(originals)
        self.variables = {name: self._copy(variable) for name, variable in self.originals.items()}
        declared = [
            Condition(constraint, "{}, as declared", constraint)
            for variable in self.variables.values()
            for constraint in variable.domain
        ]
        self.conditions = stated + self._implied + declared + self._domains

    def _is_fixed(self, node: Any) -> bool:
        if id(node) not in self._fixed:
            free = isinstance(node, cp.Variable | cp.transforms.indicator | cp.Constraint)
            self._fixed[id(node)] = not free and all(map(self._is_fixed, node.args))
        return self._fixed[id(node)]

    def _copy(self, node: Any) -> Any:
        if id(node) not in self._copies:
            self._copies[id(node)] = self._new(node)
        return self._copies[id(node)]

    def _new(self, node: Any) -> Any:
        _require_one_matrix(node)
        if isinstance(node, cp.Variable):
            bounds = node.attributes["bounds"]
            bounds = bounds and [value_of(b) if isinstance(b, cp.Expression) else b for b in bounds]
            return cp.Variable(node.shape, name=node.name(), **node.attributes | {"bounds": bounds})
        if isinstance(node, cp.transforms.indicator):
            # Its own value allows an absolute error of 1e-3, so its constraints join the others.
            self._implied += [Condition(self._copy(c), "the indicator of {}", c) for c in node.args]
            return cp.Constant(0.0)
        unknown = internals.SuppFuncAtom | cp.constraints.OpRelEntrConeQuad | cp.FiniteSet
        known = internals.Atom | cp.Constraint | cp.Constant | cp.Parameter
        if isinstance(node, unknown) or not isinstance(node, known):
            raise Unevaluated(
                f"problem: cannot evaluate {type(node).__name__}; write it out in full"
            )
        if self._is_fixed(node):
            return safe_constant(value_of(node))
        if (spelled := spelled_out(node)) is not None:
            self._spelled.append(spelled)
            return self._copy(spelled)
        self.is_approximate |= isinstance(node, cp.quantum_rel_entr)
        if isinstance(node, internals.QuadForm) and self._is_fixed(node.args[1]):
            return self._squares(node)
        if isinstance(node, internals.Perspective):
            recession = None if node.f_recession is None else self._copy(node.f_recession)
            return cp.perspective(self._inside(node.f), self._copy(node.args[0]), recession)
        arguments = self._arguments(node)
        if isinstance(node, cp.real | cp.imag | cp.conj) and not arguments[0].is_complex():
            # CVXPY refuses these in a problem that has nothing complex.
            return 0 * arguments[0] if isinstance(node, cp.imag) else arguments[0]
        if isinstance(node, internals.Power) and node.p.value is None:
            require_values(node.p)
        try:
            copy = mended(node, arguments)
        except ValueError:
            copy = mended(node, list(map(_as_real_as, node.args, arguments)))
        return self._with_domain(copy, node)

    def _arguments(self, node: Any) -> list[Any]:
        given = [self._copy(argument) for argument in node.args]
        kept = without_rounding(node, given)
        if not all(map(operator.is_, given, kept)) and may_lose_data(node, given):
            self.remarks.append(f"a faint imaginary or skew part of {brief(node)} was left out")
            self.altered = "without a faint imaginary or skew part"
        return kept

    def _inside(self, function: Any) -> Any:
        """A function that a perspective evaluates at x/s, so that its domain is not that of x."""
        known, outer = len(self._domains), self._copies
        self._copies = {id(variable): self._copy(variable) for variable in function.variables()}
        copy = self._copy(function)
        self._copies, self._domains = outer, self._domains[:known]
        return copy

    def _with_domain(self, copy: Any, node: Any) -> Any:
        atom = copy.args[0] if isinstance(copy, cp.reshape) else copy  # as it may be mended
        if isinstance(atom, internals.Atom) and not isinstance(node, internals.AffAtom):
            needs = internals.own_domain(atom)
            self._domains += [Condition(need, "the domain of {}", node) for need in needs]
        return copy

    def _squares(self, form: Any) -> Any:
        """xᴴPx as a sum of squares."""
        x, P = self._copy(form.args[0]), value_of(form.args[1])
        P = P if x.is_complex() else P.real
        for sign in 1, -1:
            if (F := square_root(sign * P)) is not None:
                if not is_root_of(F, sign * P):
                    self.remarks.append(
                        f"{brief(form)} was made semidefinite, as if it were rounded"
                    )
                    self.altered = "with its quad_form made semidefinite"
                if not F.shape[0]:
                    return 0 * cp.sum_squares(x)
                squares = cp.sum_squares(safe_constant(F) @ cp.vec(x, order="F"))
                squares = mended(squares, squares.args)
                self.forms.append((x, abs(P), squares))
                return cp.reshape(squares if sign > 0 else -squares, form.shape, order="F")
        raise NotConvex(
            f"problem: expected a DCP problem, but the matrix in {brief(form)} is indefinite"
        )


def named(variables: list[cp.Variable]) -> dict[str, cp.Variable]:
    """By their own names, numbered where several share one."""
    counts, seen = Counter(variable.name() for variable in variables), Counter[str]()
    found = {}
    for variable in variables:
        seen[name := variable.name()] += 1
        found[name if counts[name] == 1 else f"{name}#{seen[name]}"] = variable
    return found


def _as_real_as(original: Any, copy: Any) -> Any:
    """CVXPY takes aᴴXa for real if the real parts of a are below 1e-5, and so needs no `real`."""
    return cp.real(copy) if copy.is_complex() and not original.is_complex() else copy


def _require_one_matrix(node: Any) -> None:
    """CVXPY splits a stack of complex matrices into real parts as if it were one matrix."""
    spectral = isinstance(node, cp.constraints.PSD | cp.lambda_max | cp.lambda_sum_largest)
    kinds = ("hermitian", "PSD", "NSD") if isinstance(node, cp.Variable) else ()
    if spectral or any(node.attributes[kind] for kind in kinds):
        stack = node.args[0] if spectral else node
        if stack.ndim > 2 and stack.is_complex():
            raise InputError(
                f"problem: CVXPY cannot compile the stack of Hermitian matrices in {brief(node)}; "
                "use a list of matrices"
            )


def _require_dcp(program: cp.Problem) -> None:
    """Refuse a problem that CVXPY cannot show to be convex, naming the smallest part at fault."""
    for culprit in program.objective, *program.constraints:
        if not culprit.is_dcp():
            while faulty := [part for part in culprit.args if not part.is_dcp()]:
                culprit = faulty[0]
            raise NotConvex(f"problem: expected a DCP problem, but {brief(culprit)} is not DCP")


@contextmanager
def preserved(program: cp.Problem) -> Iterator[None]:
    """Put back the values of the variables and parameters, whatever happens inside."""
    leaves = [*program.variables(), *program.parameters()]
    values = [leaf.value.copy() if np.ndim(leaf.value) else leaf.value for leaf in leaves]
    try:
        yield
    finally:
        for leaf, value in zip(leaves, values, strict=True):
            internals.assign(leaf, value)
