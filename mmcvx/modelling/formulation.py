"""`formulation`: a problem class from a function that builds a `cvxpy.Problem`."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from copy import deepcopy
from functools import cached_property, partial
from itertools import combinations
from numbers import Number
from typing import Any, ClassVar, Self, overload

import cvxpy as cp
import numpy as np

from mmcvx.modelling import internals
from mmcvx.modelling.evaluation import Point
from mmcvx.modelling.kinds import for_grading
from mmcvx.modelling.snapshot import named
from mmcvx.modelling.variables import Variables
from mmcvx.problems import validate
from mmcvx.problems.base import Answer, Part, Problem
from mmcvx.problems.errors import InputError
from mmcvx.problems.linalg import Seed

Builder = Callable[..., cp.Problem]
Names = Iterable[str]


class Formulation(Problem):
    """A problem that is nothing but its data and its CVXPY form, by which it is graded."""

    _build: ClassVar[Builder]

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        try:
            given = inspect.signature(type(self)).bind(*arguments, **keywords)
        except TypeError as error:
            raise InputError(f"{self.name}: {error}") from None
        given.apply_defaults()
        for name, value in given.arguments.items():
            setattr(self, name, _datum(name, value))
        self._program = self.to_cvxpy()
        if unknown := set(self._auxiliary) - set(self.parts):
            known = ", ".join(self.parts)
            raise InputError(f"auxiliary: expected variables among {known}, got {min(unknown)}")

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(type(self), **self._arguments), ()

    @property
    def _arguments(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def replace(self, **changes: Any) -> Self:
        """The same problem with some of its data changed."""
        return type(self)(**(self._arguments | changes))

    def to_cvxpy(self) -> cp.Problem:
        """The `cvxpy.Problem` that the function builds from a copy of the data."""
        try:
            program = type(self)._build(**deepcopy(self._arguments))
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            raise InputError(f"{self!r} could not be built: {cause}") from error
        if not isinstance(program, cp.Problem):
            found = type(program).__name__
            raise InputError(f"{self.name}: expected it to return a cvxpy.Problem, got {found}")
        # CVXPY's own names count up, and an answer needs the same ones every time.
        unnamed = sorted(filter(internals.is_unnamed, program.variables()), key=lambda v: v.id)
        for number, variable in enumerate(unnamed, 1):
            internals.rename(variable, f"x{number}" if len(unnamed) > 1 else "x")
        return program

    @cached_property
    def _variables(self) -> Variables:
        originals = named([variable for variable in self._program.variables() if variable.size])
        return Variables(originals, originals)

    @property
    def parts(self) -> Mapping[str, Part]:
        """The name and shape of each variable."""
        return self._variables.parts

    @cached_property
    def _graded(self) -> Problem:
        return for_grading(self._program, self._auxiliary)

    @property
    def _optional(self) -> set[str]:
        return self._graded._optional if len(self.parts) > 1 else set()

    def as_answer(self, x: Any) -> Answer:
        """`x` checked against `parts`, with the best values for any that it may leave out."""
        return self._graded.as_answer(x)

    def objective(self, x: Any, /) -> float:
        """The value at the answer `x` of the expression that is minimised or maximised."""
        point = Point(self._variables.values(self.named(self.as_answer(x))))
        return float(np.real(point(self._program.objective.expr)).item())

    @cached_property
    def _weights(self) -> list[str]:
        def is_weight(name: str, value: Any) -> bool:
            if type(value) is int:  # unless it is a size or an index
                return value > 0 and self._built({name: value + 0.5}) is not None
            array = np.asarray(value) if isinstance(value, float | np.ndarray) else np.zeros(1)
            graded = array.dtype.kind == "f" and array.ndim < 2 and not _is_mask(array)
            return graded and bool(array.min() >= 0 < array.max())

        return [name for name, value in self.data.items() if is_weight(name, value)]

    def _built(self, changes: Mapping[str, Any]) -> Self | None:
        with suppress(InputError):
            if (other := self.replace(**changes)).parts == self.parts:
                return other
        return None

    @classmethod
    def _from_files(cls, data: dict[str, Any]) -> Self:
        """Files hold doubles, and MATLAB has no flat vectors. So a row or a column is flat if it is
        in the example. Without one, take the plainest reading that builds.
        """
        readings = [data, _flattened(data)]
        if example := cls._example():
            shown = example.data
            flat = _flattened({k: x for k, x in data.items() if _is_flat(shown.get(k))})
            unknown = _flattened({k: x for k, x in data.items() if k not in shown})
            readings = [data | flat, data | flat | unknown]
        binary = [name for name, x in data.items() if np.size(x) > 1 and np.isin(x, (0, 1)).all()]
        # Zeros and ones that index an array are a mask wherever they can be one.
        for count in range(len(binary), -1, -1):
            for masks in combinations(binary, count):
                readings += [_counted(reading, masks) for reading in readings[:2]]
        for pair in zip(readings[::2], readings[1::2], strict=True):
            built = []
            for reading in pair:
                with suppress(InputError):
                    built.append(cls(**reading))
            if len({sum(v.size for v in problem._program.variables()) for problem in built}) > 1:
                names = ", ".join(k for k, x in pair[0].items() if np.ndim(x) > np.ndim(pair[1][k]))
                raise InputError(
                    f"{names}: a row or a column can be a vector or a matrix, which here are two "
                    f"problems. To show which, put `example = {cls.name}(...)` in its file"
                )
            if built:
                return min(built, key=lambda problem: extent(problem._program))
        return cls(**readings[0])

    @classmethod
    def _example(cls) -> Self | None:
        held = getattr(cls._build, "__globals__", {}).values()
        return next((value for value in held if isinstance(value, cls)), None)

    @classmethod
    def bank(cls, rng: Seed = 0) -> Mapping[str, Problem]:
        """The `variants` of the first instance that the formulation's own module holds."""
        from mmcvx.modelling.banks.variants import variants

        if example := cls._example():
            return variants(example, rng)
        raise InputError(
            f"{cls.name} has no instance to make a bank from. Use mmcvx.variants(example), or "
            f"put `example = {cls.name}(...)` in its file"
        )


def extent(program: cp.Problem) -> int:
    """How many entries its expressions and constraints have between them."""
    pending = [program.objective, *program.constraints]
    total = sum(constraint.size for constraint in program.constraints)
    while pending:
        arguments = pending.pop().args
        total += sum(argument.size for argument in arguments)
        pending += arguments
    return total


def _datum(name: str, value: Any) -> Any:
    """Numbers are checked. Integers and masks keep their type, and anything else stays as it is."""
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and not value.ndim):
        value = value.item()
    if isinstance(value, list):
        with suppress(ValueError):  # it may be ragged
            value = np.array(value) if np.array(value).dtype.kind in "biufc" else value
    if isinstance(value, Number) and not np.isfinite(complex(value)):  # type: ignore[call-overload]
        return value  # such as no limit on the power
    if isinstance(value, np.ndarray) and value.dtype.kind in "fc" and value.size:
        checked = validate.numbers(name, value, missing=True)
        return checked.astype(complex) if np.iscomplexobj(value) else checked
    return deepcopy(value) if hasattr(value, "toarray") else value


def _is_mask(array: Any) -> bool:
    return bool(np.ndim(array) and np.isin(array, (0, 1)).all() and not np.all(array))


def _is_flat(value: Any) -> bool:
    if isinstance(value, tuple):
        return all(isinstance(entry, Number) for entry in value)
    return isinstance(value, np.ndarray) and value.ndim == 1


def _flattened(data: dict[str, Any]) -> dict[str, Any]:
    return {k: x.ravel() if np.ndim(x) == 2 and 1 in x.shape else x for k, x in data.items()}


def _counted(data: dict[str, Any], masks: tuple[str, ...]) -> dict[str, Any]:
    """With whole numbers as integers, and the `masks` as truth values."""

    def counted(name: str, value: Any) -> Any:
        if np.iscomplexobj(value) or not np.all(np.abs(value) < 2**31) or np.any(value % 1):
            return value
        return np.asarray(value).astype(bool if name in masks else int)

    return {name: counted(name, value) for name, value in data.items()}


@overload
def formulation(
    build: Builder, *, auxiliary: Names = (), equations: Names = ()
) -> type[Formulation]: ...
@overload
def formulation(
    *, auxiliary: Names = (), equations: Names = ()
) -> Callable[[Builder], type[Formulation]]: ...
def formulation(
    build: Builder | None = None, *, auxiliary: Names = (), equations: Names = ()
) -> Any:
    """Turn a function from data to a `cvxpy.Problem` into a problem class.

    Parameters
    ----------
    build : callable
        It takes the data by name, and returns a convex, geometric or quasiconvex problem. The names
        of its arguments are those of the data in files, and the names of its variables are those of
        an answer's parts. Unnamed variables are `x`, or `x1`, `x2` and so on as they were made.
    auxiliary : list of str
        The names of variables that an answer may leave out.
    equations : list of str
        The registry keys of the equations that it states, such as "mine:3". `cite` gives them.

    Returns
    -------
    type
        A subclass of `mmcvx.problems.Problem` with the function's name and arguments. An instance
        holds each argument as an attribute, and goes to `solve`, `check`, `variants` and `files`.

    Raises
    ------
    InputError
        If an argument has no name of its own, or has the name of a member of `Problem`.

    Examples
    --------
    >>> import cvxpy as cp, mmcvx
    >>> @mmcvx.formulation
    ... def shrinkage(y, weight):
    ...     x = cp.Variable(len(y))
    ...     return cp.Problem(cp.Minimize(cp.sum_squares(x - y) / 2 + weight * cp.norm1(x)))
    >>> mmcvx.check(shrinkage([3.0, 0.5], 1.0), [2.0, 0.0]).passed
    True
    """
    if build is None:
        return partial(formulation, auxiliary=auxiliary, equations=equations)
    if not callable(build) or isinstance(build, type):
        raise InputError(f"formulation: expected a function, got {type(build).__name__}")
    title, signature = getattr(build, "__name__", "formulation"), inspect.signature(build)
    for name, parameter in signature.parameters.items():
        if parameter.kind not in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY):
            raise InputError(f"{title}: expected arguments that go by name, got {parameter}")
        if hasattr(Formulation, name):
            raise InputError(f"{title}: every problem has a member `{name}`; rename that argument")
    members = {
        "name": title,
        "_build": staticmethod(build),
        "_auxiliary": (auxiliary,) if isinstance(auxiliary, str) else tuple(auxiliary),
        "equations": (equations,) if isinstance(equations, str) else tuple(equations),
        "__signature__": signature.replace(return_annotation=signature.empty),
        "__doc__": build.__doc__ or f"The problem that {title} builds.",
        "__module__": build.__module__,
        "__qualname__": getattr(build, "__qualname__", title),
    }
    return type(Formulation)(title, (Formulation,), members)  # type: ignore[misc]
