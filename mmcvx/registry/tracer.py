"""The pytest plugin behind `tracing`. It keeps the wanted tests, and logs what each one enters."""

import inspect
import json
import os
import sys
from collections import defaultdict
from collections.abc import Generator
from pathlib import Path
from types import CodeType, FrameType

import pytest

from mmcvx.registry.tracing import is_named

_outcomes: set[str] = set()


def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    wanted = set(json.loads((Path(os.environ["MMCVX_TRACES"]) / "wanted").read_text("utf-8")))
    items[:] = [item for item in items if any(is_named(test, item.nodeid) for test in wanted)]


def pytest_runtest_logreport(report: pytest.TestReport) -> None:
    _outcomes.add(report.outcome)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item: pytest.Item) -> Generator[None, object, object]:
    codes: dict[int, CodeType] = {}

    def note(frame: FrameType, event: str, argument: object) -> None:
        codes[id(frame.f_code)] = frame.f_code

    earlier = sys.gettrace()
    _outcomes.clear()
    sys.settrace(note)
    try:
        return (yield)
    finally:
        sys.settrace(earlier)
        lines = defaultdict(list)
        for code in codes.values():
            if code.co_flags & inspect.CO_OPTIMIZED:  # not the body of a class or a module
                lines[code.co_filename].append(code.co_firstlineno)
        outcome = next((word for word in ("failed", "skipped") if word in _outcomes), "passed")
        entered = {os.path.realpath(file): found for file, found in lines.items()}
        with (Path(os.environ["MMCVX_TRACES"]) / f"{os.getpid()}.jsonl").open("a") as log:
            print(json.dumps({"id": item.nodeid, "outcome": outcome, "entered": entered}), file=log)
