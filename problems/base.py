"""What every formulation provides. A problem grades an answer; a solver never grades itself."""

from __future__ import annotations

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self, TypeAlias

import numpy as np

from mmcvx.problems import validate
from mmcvx.problems.certificates.examination import Examination
from mmcvx.problems.display import shown
from mmcvx.problems.errors import InputError
from mmcvx.problems.linalg import TINY, Array, Seed, gaussian

if TYPE_CHECKING:
    import cvxpy as cp

Answer: TypeAlias = Any  # an array, or a dict of arrays when there are several parts
NO_SOLVER = "no solver"  # how the source of an answer begins if no conic solver had a part in it


class Part(NamedTuple):
    """One named part of an answer.

    Parameters
    ----------
    shape : tuple of int
        The shape of its array.
    real : bool
        Whether it must be real.
    """

    shape: tuple[int, ...]
    real: bool = False


class Problem(ABC):
    """The base class of a minimisation problem with its data.

    To pose a problem of your own, `mmcvx.formulation` is usually enough. Write a subclass if you
    have a certificate too. It stores each argument of `__init__` under the argument's name, and
    defines `parts`, `objective` and `to_cvxpy`. Attributes can be set once, and arrays become
    read-only.
    """

    name: ClassVar[str] = "custom"
    #: Registry keys of the equations that state the problem.
    equations: ClassVar[tuple[str, ...]] = ()
    #: True where only first-order conditions can be shown, so that a pass is `stationary`.
    local: ClassVar[bool] = False
    #: How `lower_bound` is proved, for reports.
    certificate: str = "dual certificate in NumPy"
    #: Whether `repair` meets every constraint. If not, a violation within the tolerance must do.
    repairable: bool = True
    #: −1 if the user posed the negative of `objective`, to be maximised.
    sign: int = 1
    #: The data in which NaN means "not measured", so that a file may leave those cells empty.
    gaps: ClassVar[tuple[str, ...]] = ()
    #: True if `__init__` copies each array and takes a vector as a column too, as `validate` does.
    #: A subclass with an `__init__` of its own must declare it again.
    validates: ClassVar[bool] = False
    #: Set it beside a new `objective` or `to_cvxpy` to say that the inherited certificate and
    #: constraints still hold for them.
    keeps_checks: ClassVar[bool] = False

    @property
    def _unit(self) -> float:
        """The size at which an answer starts to matter, where the data has one."""
        return 0.0

    # What was done to the data, for reports.
    _remarks: tuple[str, ...] = ()
    # How the problem was read otherwise than as posed, so that a bound proves nothing of it.
    _altered: str = ""
    # Why the problem may not be the one that was meant, so that no verdict holds.
    _misread: str = ""
    # Whether the bound needs a conic solver, so that CVXPY is no mere cross-check.
    _rests_on_cvxpy: ClassVar[bool] = False
    # For a `formulation`: the `cvxpy.Problem` that stands for it, and its auxiliary variables.
    _program: Any = None
    _auxiliary: ClassVar[tuple[str, ...]] = ()
    # For each datum that grows with the snapshots, its axes that count them. A covariance has none.
    _snapshots: ClassVar[Mapping[str, tuple[int, ...]]] = {"Y": (1,), "C": ()}

    @property
    def _weights(self) -> list[str]:
        """The data that weigh one term against another."""
        return [name for name in self._held if name in ("weights", "weight", "lam")]

    @property
    def _optional(self) -> set[str]:
        """The parts that an answer may leave out."""
        return set()

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "__init__" in vars(cls) and "validates" not in vars(cls):
            cls.validates = False

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self.__dict__:
            raise AttributeError(f"problems are immutable; use problem.replace({name}=...)")
        if isinstance(value, np.ndarray):
            value = value.view() if self.validates else value.copy()  # it may be the caller's
            value.flags.writeable = False
        self.__dict__[name] = value

    def __repr__(self) -> str:
        data = dict(self._held)
        weights = data.get("weights")  # one number is stored once for each row
        if isinstance(weights, np.ndarray) and weights.ndim == 1 and len(np.unique(weights)) == 1:
            data["weights"] = weights[0]
        return shown(type(self).__name__, **data)

    @property
    def data(self) -> dict[str, Any]:
        """The data by name, as in files. Optional data that was not given is left out."""
        names = inspect.signature(type(self)).parameters
        return {name: value for name in names if (value := getattr(self, name)) is not None}

    @property
    def _held(self) -> dict[str, Any]:
        """The data as it is stored, which may be sparse where `data` has an array."""
        return self.data

    def replace(self, **changes: Any) -> Self:
        """Make the same problem with some of its data changed.

        Parameters
        ----------
        **changes
            New data, named as the arguments of the class.

        Returns
        -------
        Problem
            A new instance. This one stays as it is.
        """
        return type(self)(**(self._held | changes))

    @classmethod
    def _from_files(cls, data: dict[str, Any]) -> Self:
        return cls(**data)

    @classmethod
    def bank(cls, rng: Seed = 0) -> Mapping[str, Problem]:
        """Small named instances that between them expose the usual faults of a solver.

        A built-in problem's `bank` also takes `tier`, as `mmcvx.verify` does.

        Parameters
        ----------
        rng : int or numpy.random.Generator, optional
            A seed, or the source of the random draws.

        Returns
        -------
        dict of Problem
            The instances, by name.

        Raises
        ------
        InputError
            If the class has no bank.
        """
        raise InputError(f"{cls.__name__} has no bank; define bank() or pass your own instances")

    # Answers

    @property
    @abstractmethod
    def parts(self) -> Mapping[str, Part]:
        """The name and shape of each part of an answer."""

    def as_answer(self, x: Any) -> Answer:
        """Check an answer against `parts`.

        Parameters
        ----------
        x : array, tuple or mapping
            The answer, or its parts in order or by name.

        Returns
        -------
        array or dict
            The answer as an array, or as a dict when it has several parts.

        Raises
        ------
        InputError
            If a part is missing, has a wrong shape or is not finite.
        """
        parts = self.parts
        if not isinstance(x, Mapping):
            if isinstance(x, tuple) and len(x) == len(parts) > 1:
                x = dict(zip(parts, x, strict=True))
            elif len(parts) == 1:
                x = dict.fromkeys(parts, x)
            else:
                raise InputError(
                    f"answer: expected a mapping with {', '.join(parts)}, got {type(x).__name__}"
                )
        answer = {}
        for name, part in parts.items():
            if name not in x:
                found = ", ".join(map(str, x)) or "nothing"
                raise InputError(f"answer: expected a part named {name}, got {found}")
            array = validate.numbers(name, x[name], real=part.real, ranged=False)
            answer[name] = validate.shaped(name, array, part.shape)
        return answer if len(answer) > 1 else answer.popitem()[1]

    def named(self, x: Answer) -> dict[str, Array]:
        """Give an answer as a dict, however many parts it has.

        Parameters
        ----------
        x : array or dict
            An answer, as `as_answer` gives it.

        Returns
        -------
        dict of array
            The parts, by name.
        """
        return dict(x) if isinstance(x, Mapping) else {next(iter(self.parts)): x}

    # Grading, all in NumPy. Apart from `objective`, these take an answer from `as_answer`.

    @abstractmethod
    def objective(self, x: Any, /) -> float:
        """Compute the objective, in NumPy.

        Parameters
        ----------
        x : array or dict
            An answer.

        Returns
        -------
        float
            Its objective, or infinity outside the objective's domain.
        """

    def violations(self, x: Answer, /) -> dict[str, float]:
        """Measure by how much an answer breaks each constraint.

        Parameters
        ----------
        x : array or dict
            An answer, as `as_answer` gives it.

        Returns
        -------
        dict of float
            By the constraint's name, each relative to a size that follows the units.
        """
        return {}

    def repair(self, x: Answer, /) -> Answer:
        """Move an answer to a nearby point that is feasible up to rounding.

        Parameters
        ----------
        x : array or dict
            An answer, as `as_answer` gives it.

        Returns
        -------
        array or dict
            That point. A feasible `x` stays as it is.
        """
        return x

    def lower_bound(self, x: Answer, /) -> float:
        """Prove a bound on the optimum, starting from an answer.

        Parameters
        ----------
        x : array or dict
            A feasible answer, as `as_answer` gives it.

        Returns
        -------
        float
            A bound that holds whatever `x` is. For a convex problem it is tight if `x` is optimal.
            −∞ proves nothing.
        """
        return -np.inf

    def scale(self, optimum: float, /) -> float:
        """Say what tolerances are relative to.

        Parameters
        ----------
        optimum : float
            The best objective known.

        Returns
        -------
        float
            A positive size, in the unit of the objective.
        """
        return max(abs(optimum), TINY)

    def stationarity(self, x: Answer, /) -> float:
        """For a `local` problem, measure the distance from the first-order conditions.

        Parameters
        ----------
        x : array or dict
            A feasible answer, as `as_answer` gives it.

        Returns
        -------
        float
            A number without units, which is held to the same tolerance as the objective.
        """
        return np.inf

    def _escapes(self, x: Answer, /) -> Iterator[Answer]:
        """For a `local` problem: starts near a stationary `x`, from which to look for a descent."""
        rng = np.random.default_rng(0)
        for size in 1e-3, 3e-2:
            moved = {
                name: part
                + size * np.abs(part) * gaussian(rng, *part.shape, real=np.isrealobj(part))
                for name, part in self.named(x).items()
            }
            yield self.repair(self.as_answer(moved))

    def progress(self, x: Answer, /) -> tuple[float, float]:
        """Grade an iterate for a solver's stopping test.

        Parameters
        ----------
        x : array or dict
            A feasible answer, as `as_answer` gives it.

        Returns
        -------
        objective, gap : float
            Its objective, and the relative gap that the solver must drive to zero.
        """
        value = self.objective(x)
        if not np.isfinite(value):
            return value, np.inf
        if self.local:
            return value, self.stationarity(x)
        return value, max(value - self.lower_bound(x), 0) / self.scale(value)

    @property
    def _posed(self) -> Problem:
        """The problem that holds the data, if this one is only a view of it."""
        return self

    def _differs_from(self, parent: type[Problem]) -> str:
        """The first of a parent's definitions that this problem's class has changed, or ""."""
        if type(self) is parent:
            return ""
        from mmcvx.problems.forms.kinship import changed

        known = self.__dict__.setdefault("_differences", {})
        if parent not in known:
            known[parent] = changed(self, parent)
        return known[parent]

    def _prepare(self) -> None:  # noqa: B027
        """Raise any fault of the problem itself, so that it is not blamed on an answer."""

    def _examine(self, answer: Any, tol: float) -> Examination:
        return Examination(self, answer, tol)

    def _second_opinion(self) -> Problem | None:
        """The same problem with a dearer certificate, for an answer that this one leaves open."""
        return None

    # Hints

    def explain(self, x: Answer, passes: Callable[[Answer], bool]) -> list[str]:
        """Name the causes of a failure that this problem can confirm by itself.

        Parameters
        ----------
        x : array or dict
            An answer that failed.
        passes : callable
            `passes(y)` says whether a changed answer is right.

        Returns
        -------
        list of str
            A sentence for each cause.
        """
        return []

    def row_penalty(self, x: Answer, /) -> tuple[Array, Array] | None:
        """Describe a smooth term plus Σ wᵢ‖Xᵢ‖, so that hints can name a wrong shrinkage.

        Parameters
        ----------
        x : array or dict
            An answer, as `as_answer` gives it.

        Returns
        -------
        tuple of array, or None
            The weights (n), and minus the smooth term's gradient at `x` (n×T). A problem of another
            form returns None.
        """
        return None

    # CVXPY

    @abstractmethod
    def to_cvxpy(self) -> cp.Problem:
        """Write the problem in CVXPY, as its paper prints it and in your units.

        Returns
        -------
        cvxpy.Problem
            With a variable named after each part of the answer.
        """

    def cvxpy_size(self) -> float:
        """About how many non-zeros the conic form behind `cvxpy_answers` has.

        Returns
        -------
        float
            The estimate, which is held against MMCVX_MAX_CVXPY_SIZE.
        """
        return sum(np.size(value) for value in self.data.values())

    def cvxpy_answers(self) -> Iterator[tuple[Answer, str]]:
        """CVXPY's answers with their solvers' names, cheapest first.

        They may come from any equivalent form, scaled to order one: the caller grades them on this
        problem, and stops asking once one is certified. A `local` problem gives one for each start.

        Yields
        ------
        tuple of answer and str
            An answer, and the name of its solver.
        """
        from mmcvx.problems.forms.conic import attempts

        program = self.to_cvxpy()
        for solver in attempts(program):
            yield {name: program.var_dict[name].value for name in self.parts}, solver

    def cvxpy_steps(self, x: Answer, /) -> Iterator[Answer]:
        """For a `local` problem: CVXPY's answer to each convex subproblem built at `x`.

        Parameters
        ----------
        x : array or dict
            A feasible answer, as `as_answer` gives it.

        Yields
        ------
        array or dict
            The answer after each such step.
        """
        return iter(())

    def _rough_answer(self) -> tuple[Answer, str] | None:
        """A solver's nearest miss, for when none of `cvxpy_answers` is feasible."""
        return None


def follows(kind: type[Problem], check: str, *definitions: str) -> bool:
    """Whether a check was written for these definitions, not inherited from before they changed."""
    for base in kind.__mro__:
        own = vars(base)
        if check in own:
            return base is not Problem
        if own.keys() & definitions and not own.get("keeps_checks"):
            break
    return False
