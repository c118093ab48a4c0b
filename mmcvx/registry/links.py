"""Links from the registry to the code."""

from __future__ import annotations

import inspect
import pkgutil
import sys
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Self

from mmcvx.problems.errors import InputError


def underlying(thing: Any) -> Any:
    """The function or class behind partials, bound methods, properties and decorators."""
    while True:
        if isinstance(thing, partial | cached_property):
            thing = thing.func
        elif isinstance(thing, property):
            thing = thing.fget
        elif inspect.ismethod(thing):
            thing = thing.__func__
        elif hasattr(thing, "__wrapped__"):
            thing = thing.__wrapped__
        else:
            return thing


class Link(str):
    """The text `module:name`, which also finds its function or class in the installed code."""

    #: False if the code only uses, rests on or approximates its entry's formula.
    computes: bool = True
    #: For a user's paper, its folder, where a module may lie without being installed.
    folder: Path | None = None

    @classmethod
    def made(cls, text: str, computes: bool, folder: Path | None) -> Self:
        link = cls(text)
        link.computes, link.folder = computes, folder
        return link

    @property
    def name(self) -> str:
        return self.partition(":")[2]

    @property
    def relation(self) -> str:
        """What the code is to its entry: it "computes" it, or "is related to" it."""
        return "computes" if self.computes else "is related to"

    def resolve(self, name: str) -> Any:
        """Find a function or class in the link's module.

        Parameters
        ----------
        name : str
            Its name there, such as "L21.objective".

        Returns
        -------
        object
            The function or class.

        Raises
        ------
        InputError
            If there is none.
        """
        module = self.partition(":")[0]
        script = getattr(sys.modules["__main__"], "__file__", None)
        if self.folder and script and Path(script).resolve() == self.folder / f"{module}.py":
            module = "__main__"  # importing the running script would run it again
        extra = [str(self.folder)] if self.folder and str(self.folder) not in sys.path else []
        sys.path.extend(extra)
        try:
            return underlying(pkgutil.resolve_name(f"{module}:{name}"))
        except (ImportError, AttributeError, ValueError) as error:
            raise InputError(f"link: {self} does not exist ({error})") from error
        finally:
            for folder in extra:
                sys.path.remove(folder)

    @cached_property
    def target(self) -> Any:
        """The function or class itself."""
        return self.resolve(self.name)

    @property
    def _written(self) -> Any:
        """The target, or for a formulation the function that it was made from."""
        written = underlying(getattr(self.target, "_build", self.target))
        if not (inspect.isfunction(written) or inspect.isclass(written)):
            raise InputError(f"link: {self} is neither a function nor a class")
        return written

    @property
    def path(self) -> Path:
        """The file that defines it, on this machine."""
        return Path(inspect.getfile(self._written)).resolve()

    @property
    def installed(self) -> str:
        """The same file as it is installed, such as `mmcvx/problems/l21.py`."""
        folders = self._written.__module__.split(".")
        if self.path.name != "__init__.py":
            folders.pop()
        return "/".join([*folders, self.path.name])

    @property
    def file(self) -> str:
        """The same file in the repository, where `problems` and `solvers` are at the top."""
        at_top = self.installed.startswith(("mmcvx/problems/", "mmcvx/solvers/"))
        return self.installed.removeprefix("mmcvx/") if at_top else self.installed

    @cached_property
    def _lines(self) -> tuple[list[str], int]:
        return inspect.getsourcelines(self._written)

    @property
    def line(self) -> int:
        """Where its definition starts, decorators included."""
        return self._lines[1]

    @property
    def text(self) -> str:
        return "".join(self._lines[0])

    def to_dict(self) -> dict[str, Any]:
        places = {"file": self.file, "line": self.line, "path": str(self.path)}
        return {"link": str(self), **places, "installed": self.installed, "relation": self.relation}
