"""From files to a problem, or to an answer."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from mmcvx.files.contents import STACK_AXIS, Note, PathLike, plain
from mmcvx.files.reading import log, naming
from mmcvx.files.sources import Found, gather
from mmcvx.problems.base import Answer, Problem
from mmcvx.problems.errors import InputError
from mmcvx.problems.limits import require_size
from mmcvx.problems.linalg import Array
from mmcvx.problems.validate import dims

TYPES = {"b": bool, "i": int}


def data_names(kind: Callable[..., Any]) -> tuple[list[str], list[str]]:
    """The required and the optional data of a problem class or a function."""
    parameters = [
        parameter
        for parameter in inspect.signature(kind).parameters.values()
        if parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
    ]
    required = [p.name for p in parameters if p.default is p.empty]
    return required, [p.name for p in parameters if p.name not in required]


def _stack_first(name: str, found: Found, given: Found | None) -> Array:
    """A stack with its matrices on the first axis, if the file says where they are.

    Where it does not, `validate.stack` goes by the sizes, which settle all but a cube.
    """
    array = found.array
    if array.ndim != 3:
        return array
    moved = np.moveaxis(array, -1, 0)
    axis = given.array if given else found.contents.arrays.get(STACK_AXIS)
    with naming(found.origin):
        if axis is not None:
            if axis.ravel().tolist() not in ([1], [3]):
                raise InputError(f"{STACK_AXIS}: expected 1 (the first) or 3 (the last)")
            return moved if axis.item() == 3 else array
        doubtful = found.contents.column_major and moved.shape == array.shape
        if doubtful and not np.array_equal(moved, array, equal_nan=True):
            raise InputError(
                f"{name} is {dims(array.shape)}, so its matrices could be {name}(k,:,:) or "
                f"{name}(:,:,k). Add {STACK_AXIS}=1 or {STACK_AXIS}=3, as an argument or a variable"
            )
    return array


def restacked(found: dict[str, Found]) -> dict[str, Array]:
    given = found.get(STACK_AXIS)
    return {name: _stack_first(name, f, given) for name, f in found.items() if name != STACK_AXIS}


def _plain_value(array: Array, annotation: Any) -> Any:
    """A 1×1 array as the number that a class of the user's own asks for."""
    asked = getattr(annotation, "__name__", str(annotation)).removesuffix(" | None")
    if array.size != 1 or asked not in ("int", "float", "complex", "_empty"):
        return array
    value = array.item()
    return int(value) if asked == "int" and isinstance(value, float) and value % 1 == 0 else value


def _as_saved(array: Array, kind: str) -> Any:
    """With the axes and the type that it had, as far as it has not been changed since."""
    typed = array if kind[1] == "f" or np.iscomplexobj(array) else array.astype(TYPES[kind[1]])
    array = typed if np.array_equal(typed, array) else array
    if kind[0] == "0" and array.size == 1:
        return array.item()
    return array.ravel() if kind[0] == "1" and array.size in array.shape else array


@contextmanager
def with_origins(found: dict[str, Found], data: Collection[str]) -> Iterator[None]:
    """Adds to an error where its data came from."""
    try:
        yield
    except InputError as error:
        # The datum at fault comes first, then any that it was compared with.
        words = str(error).replace(":", " ").replace(")", " ").replace(",", " ").split()
        names = [word for word in dict.fromkeys(words) if word in data] or list(data)
        where = ", ".join(f"{name} is {found[name].origin}" for name in names if found[name].origin)
        raise InputError(plain(f"{error}{where and f'; {where}'}")) from None


def load_problem(kind: str | type[Problem], *sources: PathLike, note: Note = log) -> Problem:
    """Make a problem from data in files.

    Parameters
    ----------
    kind : str or class
        A name such as "l21", a problem class or a formulation. Its arguments name the data.
    *sources : str or path
        A file that holds named arrays, `FILE:struct`, `name=FILE`, `name=FILE:variable` or
        `name=number`.
    note : callable
        Is told each choice made in reading, such as a skipped header. By default these are warnings
        of the `mmcvx.files` logger.

    Returns
    -------
    Problem
        An instance of that kind.

    Raises
    ------
    InputError
        If a file cannot be read, or a datum is missing, found twice or refused by the problem.

    Examples
    --------
    >>> import numpy as np
    >>> from mmcvx import files
    >>> files.write("run.mat", {"A": np.eye(4, 6), "Y": np.ones((4, 2))})
    >>> files.load_problem("l21", "run.mat", "weights=0.3")
    L21(A=4×6, Y=4×2, weights=0.3)
    """
    if isinstance(kind, str):
        from mmcvx.solvers.table import problem_class  # loads every solver

        kind = problem_class(kind)
    if not (isinstance(kind, type) and issubclass(kind, Problem)):
        raise InputError(f"problem: expected a problem's name or class, got {kind!r:.60}")
    required, optional = data_names(kind)
    found = gather(sources, required, optional, list(kind.gaps), note)
    parameters = inspect.signature(kind).parameters
    data = {
        name: _as_saved(array, found[name].kind)
        if found[name].kind
        else _plain_value(array, parameters[name].annotation)
        for name, array in restacked(found).items()
        if array.size or name in required  # [] is how MATLAB leaves an option out
    }
    with with_origins(found, data):
        exact = all(found[name].kind for name in data)
        problem = kind(**data) if exact else kind._from_files(data)
        for name, part in problem.parts.items():  # small data can ask for a huge answer
            require_size(f"the answer {name}", part.shape)
    return problem


def load_answer(problem: Problem, *sources: PathLike, note: Note = log) -> Answer:
    """Read an answer to a problem from files.

    Shapes and values are left as stored, so that `mmcvx.check` can say what is wrong with them.

    Parameters
    ----------
    problem : Problem
        The problem, whose `parts` name the arrays to look for.
    *sources : str or path
        Files, or `name=FILE` and the like, as for `load_problem`.
    note : callable
        Is told each choice made in reading, such as a skipped header. By default these are warnings
        of the `mmcvx.files` logger.

    Returns
    -------
    array or dict
        The answer. With several parts it is a dict by name.

    Raises
    ------
    InputError
        If a file cannot be read, or a part is missing or found twice.
    """
    parts, optional = problem.parts, problem._optional
    required = [name for name in parts if name not in optional]
    arrays = restacked(gather(sources, required, sorted(optional), [], note))
    for name, array in arrays.items():
        part = parts[name]
        if len(part.shape) < 2 and array.size == max(array.shape, default=1) == np.prod(part.shape):
            arrays[name] = array.reshape(part.shape)
    return arrays if len(parts) > 1 else arrays.popitem()[1]
