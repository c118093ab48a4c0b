"""`mmcvx list`."""

import inspect
from typing import Any

from mmcvx.cli import common


def list_problems(as_json: common.Json = False) -> None:
    """List the problems, with their data, answers, methods and equations."""
    from mmcvx.solvers.table import TABLE

    rows: list[dict[str, Any]] = [
        {
            "name": kind.name,
            "class": kind.__name__,
            "summary": (inspect.getdoc(kind) or "").partition("\n")[0],
            "data": [
                name if parameter.default is parameter.empty else f"[{name}]"
                for name, parameter in inspect.signature(kind).parameters.items()
            ],
            "answer": list(next(iter(kind.bank().values())).parts),
            "methods": {method.name: method.promise for method in methods},
            "equations": list(kind.equations),
        }
        for kind, methods in TABLE.items()
    ]
    if as_json:
        common.say_json({"problems": rows})
        return
    columns = ("data", "answer", "equations", "methods")
    common.say_table(
        ("problem", *columns[:-1], "methods, default first"),
        [(row["name"], *(" ".join(row[column]) for column in columns)) for row in rows],
    )
