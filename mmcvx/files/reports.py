"""Reports as strict JSON."""

import json
import math
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from mmcvx.files.contents import FORMAT_VERSION


def _strict(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, complex):
        return {"real": _strict(value.real), "imag": _strict(value.imag)}
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def to_json(report: Mapping[str, Any]) -> str:
    """The report with its `format_version`, in ASCII. NaN and infinities become null."""
    versioned = {"format_version": FORMAT_VERSION} | _strict(report)
    return json.dumps(versioned, indent=2, allow_nan=False)
