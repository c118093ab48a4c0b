"""Open stored sweeps without their trial functions, whichever version of mmcvx ran them."""

from __future__ import annotations

import ast
import re
from collections import Counter, defaultdict
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from mmcvx.experiments.sweeps.outcome import SHOWN, Sweep
from mmcvx.experiments.sweeps.store import Store
from mmcvx.files.contents import PathLike
from mmcvx.problems.errors import InputError

Texts = dict[str, str]  # each setting as `describe` wrote it


def _value(text: str) -> Any:
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return float(text) if text in ("inf", "-inf") else text


def _settings(described: str) -> Texts:
    """A value ends before the next name where its brackets and quotes close, or it was cut."""
    settings = {}
    while described:
        name, _, rest = described.partition("=")
        for following in re.finditer(r", (?=[^\W\d]\w*=)|\Z", rest):
            text = rest[: following.start()]
            closed = sum(map(text.count, "([{<")) == sum(map(text.count, ")]}>"))
            quoted = text[:1] in ("'", '"')
            if len(text) >= SHOWN or (_value(text) is not text if quoted else closed):
                break
        settings[name], described = text, rest[following.end() :]
    return settings


def _ordered(texts: list[str]) -> list[str]:
    numeric = all(isinstance(_value(text), int | float) for text in texts)
    return sorted(texts, key=_value) if numeric else texts


def _sweep(store: Store, points: dict[int, Texts], counts: dict[int, tuple[int, int]]) -> Sweep:
    names = next(iter(points.values()))
    axes = {k: _ordered(list(dict.fromkeys(p[k] for p in points.values()))) for k in names}
    over = {name: texts for name, texts in axes.items() if len(texts) > 1}
    known = {tuple(point[name] for name in over): key for key, point in points.items()}
    ids = [known.get(place, -1) for place in product(*over.values())]
    return Sweep(
        {name: list(map(_value, texts)) for name, texts in over.items()},
        {name: _value(texts[0]) for name, texts in axes.items() if name not in over},
        max(counts[key][1] for key in points),
        sum(counts[key][0] for key in points),
        [],
        store,
        np.reshape(ids, [len(texts) for texts in over.values()]),
    )


def stored(folder: PathLike = "mmcvx-trials") -> dict[str, Sweep]:
    """Open every sweep in a store. Nothing is run, and nothing is written.

    A store knows each setting only by the first 60 characters of its `repr`, so a setting that is
    no plain number, string or tuple comes back as that text. One with a single value is `fixed`.

    Parameters
    ----------
    folder : path
        What `sweep` was given as its `store`.

    Returns
    -------
    dict of Sweep
        By the name of the trial function and the digest of its code, oldest first. Points that
        were run again with another seed, or with settings that read alike, are under "NAME (2)".

    Raises
    ------
    InputError
        If there is no such folder, or a file in it is damaged or from a later version.
    """
    if not (path := Path(folder).expanduser()).is_dir():
        raise InputError(f"folder: expected a store of trials, got {folder}, which is no folder")
    sweeps = {}
    for file in sorted(path.glob("*.sqlite"), key=lambda file: (file.stat().st_mtime, file.name)):
        store = Store(file, create=False)
        groups: dict[Any, dict[int, Texts]] = defaultdict(dict)
        counts, seen = store.counts(), Counter[str]()
        for key, described in store.described():
            if key in counts:
                settings = _settings(described)
                seen[alike := repr(sorted(settings.items()))] += 1
                groups[frozenset(settings), seen[alike]][key] = settings
        for number, points in enumerate(groups.values(), 1):
            sweeps[file.stem + f" ({number})" * (number > 1)] = _sweep(store, points, counts)
    return sweeps
