"""Call a function with the arguments that it names, read from files."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from mmcvx.files.contents import STACK_AXIS, Note
from mmcvx.files.loading import data_names, restacked, with_origins
from mmcvx.files.sources import gather
from mmcvx.problems.errors import InputError
from mmcvx.problems.linalg import Array


class Call(NamedTuple):
    """A function, and how its arguments come from sources."""

    function: Callable[..., Any]
    #: Arguments that are needed here though they have a default, and those that are not offered.
    needs: tuple[str, ...] = ()
    hides: tuple[str, ...] = ("rng",)
    #: Arguments that may have empty cells, and those given as name=word.
    gaps: tuple[str, ...] = ()
    words: tuple[str, ...] = ()

    @property
    def names(self) -> tuple[list[str], list[str]]:
        """The required and the optional arrays."""
        required, optional = data_names(self.function)
        others = (*self.needs, *self.hides, *self.words)
        return [*self.needs, *required], [name for name in optional if name not in others]


def usage(call: Call) -> str:
    required, optional = call.names
    return f"{', '.join(required)} (optional: {', '.join([*optional, *call.words])})"


def _value(array: Array) -> Any:
    if array.size != 1:
        return array
    number = array.item()
    return (
        int(number)
        if isinstance(number, float) and number.is_integer() and abs(number) < 2**53
        else number
    )


def _as_number(source: str) -> str:
    """name=true and name=false, as 1 and 0."""
    name, _, word = source.partition("=")
    truth = {"true": 1, "false": 0}.get(word.lower())
    return source if truth is None else f"{name}={truth}"


def _chosen(calls: Sequence[Call], sources: Sequence[str]) -> Call:
    """The call whose first argument is there, or else the first that takes all that is."""
    if len(calls) == 1:
        return calls[0]
    names = [[name for group in call.names for name in group] for call in calls]
    every = list(dict.fromkeys(name for group in names for name in group))
    there = gather(sources, [], every, every, lambda text: None).keys() - {STACK_AXIS}
    ranks = [(group[0] not in there, not there <= set(group)) for group in names]
    return calls[ranks.index(min(ranks))]


def call_with_files(
    calls: Sequence[Call], sources: Sequence[str], note: Note
) -> tuple[dict[str, Any], Any]:
    """The arguments that the sources give to the call that fits them, and what it returns."""
    known = {word for call in calls for word in call.words}
    words = dict(s.split("=", 1) for s in sources if "=" in s and s.partition("=")[0] in known)
    sources = [s for s in sources if "=" not in s or s.partition("=")[0] not in words]
    sources = [_as_number(source) for source in sources]
    call = _chosen(calls, sources)
    if unknown := words.keys() - inspect.signature(call.function).parameters.keys():
        raise InputError(f"{min(unknown)}: not an option beside {call.names[0][0]}")
    required, optional = call.names
    unsaid = [word for word in call.words if word not in words]
    try:  # a word in a file cannot be read, and must not be passed over in silence
        found = gather(sources, required, [*optional, *unsaid], call.gaps, note)
    except InputError as error:
        if word := next((word for word in unsaid if f"{word}: expected numbers" in str(error)), ""):
            raise InputError(f"{error}. Give it on the command line, as {word}=WORD") from None
        raise
    given = {
        name: _value(array)
        for name, array in restacked(found).items()
        if array.size or name in required  # [] is how MATLAB leaves an option out
    }
    with with_origins(found, given):
        return given | words, call.function(**given, **words)
