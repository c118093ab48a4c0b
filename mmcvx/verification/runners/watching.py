"""Watch a Python solver run, to see whether its stopping test is met at once."""

import linecache
import re
import sys
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from types import FrameType
from typing import Any

from mmcvx.verification.runners.loading import OWN_FOLDERS

LIBRARIES = *OWN_FOLDERS, str(Path(linecache.__file__).parent), "<frozen"
LINES = 50_000  # a run that is longer did not stop at once
PASSES = 2
STOPPING_TEST = re.compile(r"\s*(while |if .*(tol|eps|converge|settled|allclose|\de-\d))")


def hasty_test(run: Callable[[], Any]) -> str:
    """The place of the last loop's stopping test, if that loop ends within two passes."""
    order: list[tuple[str, int]] = []

    def watch(frame: FrameType, event: str, _: Any) -> Any:
        file = frame.f_code.co_filename
        if "site-packages" in file or file.startswith(LIBRARIES) or len(order) > LINES:
            return None
        if event == "line":
            order.append((file, frame.f_lineno))
        return watch

    before = sys.gettrace()
    sys.settrace(watch)
    try:
        run()
    finally:
        sys.settrace(before)
    counts = Counter(order)
    for k, (file, number) in enumerate(order) if len(order) <= LINES else ():
        if counts[file, number] > PASSES or not STOPPING_TEST.match(
            linecache.getline(file, number)
        ):
            continue
        run_lines = (linecache.getline(file, n) for n in (number, number + 1) if counts[file, n])
        is_last = max(Counter(order[k:]).values()) <= 2 * PASSES  # no later loop does the work
        if is_last and {"while", "break"} & set(" ".join(run_lines).split()):
            return f"{Path(file).name}, line {number}"
    return ""
