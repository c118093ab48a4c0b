"""Links from the registry to the code."""

import inspect
import pkgutil
from functools import cached_property, partial
from pathlib import Path
from typing import Any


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

    @property
    def name(self) -> str:
        return self.partition(":")[2]

    @cached_property
    def target(self) -> Any:
        """The function or class itself."""
        return underlying(pkgutil.resolve_name(self))

    @property
    def path(self) -> Path:
        """The file that defines it, on this machine."""
        return Path(inspect.getfile(self.target)).resolve()

    @property
    def file(self) -> str:
        """The same file in the repository, where `problems` and `solvers` are at the top."""
        folders = self.target.__module__.split(".")
        if self.path.name != "__init__.py":
            folders.pop()
        if folders[1:2] in (["problems"], ["solvers"]):
            del folders[0]
        return "/".join([*folders, self.path.name])

    @cached_property
    def line(self) -> int:
        """Where its definition starts, decorators included."""
        return inspect.getsourcelines(self.target)[1]

    def to_dict(self) -> dict[str, Any]:
        return {"link": str(self), "file": self.file, "line": self.line, "path": str(self.path)}
