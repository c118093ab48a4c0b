"""A small invented registry."""

import pytest

from mmcvx.registry import lookup, records

AWKWARD = r"50% of R&D_1 #2 {a ~ b^c \ d | e <f> *g* [h]"
SOURCE = """
[source]
type = "misc"
title = "Nothing"
author = "Nobody"
version = "first"
equations = 0
algorithms = 0
"""
INVENTED = rf"""
[source]
type = "article"
title = 'MIMO & $\ell_{{2,1}}$ at 100%'
author = "A. Müller and B. Second"
journal = "Q&A"
year = 2020
pages = "1-9"
doi = "10.1/a_b"
version = "draft #3"
equations = 5
algorithms = 1

[entries]
10 = {{kind = "metric", title = "Apart", latex = "e", serves = "juice:1"}}
1 = {{kind = "model", title = "Signal", latex = "a", code = ["mmcvx.problems.l21:L21.lipschitz"]}}
2 = {{kind = "problem", title = '{AWKWARD}', latex = "b", parts = ["a", "b"], depends = ["juice:1"]}}
3 = {{kind = "proof-step", title = "β₁‖Xᴴ‖ ≠ $|x|$", latex = "c", depends = ["juice:2b"], serves = "juice:alg1"}}
4 = {{kind = "bound", title = "Missing signal", latex = "d", depends = ["juice:1"]}}

[entries.alg1]
kind = "algorithm"
title = "Momentum"
latex = "f"
code = ["mmcvx.solvers.rowsparse.forward_backward:fista"]
tests = ["tests/test_x.py::test_momentum"]

[[errata]]
id = "sign"
kind = "error"
title = "A sign is missing"
touches = ["juice:2a"]
printed = "Plus."
correct = "Minus."
tests = ["tests/test_x.py::test_sign"]

[[errata]]
id = "start"
kind = "choice"
title = "The first iterate"
touches = ["juice:alg1"]
printed = "Nothing."
correct = "Zero."
"""  # noqa: E501


def forget():
    records.read.cache_clear()
    lookup._index.cache_clear()


@pytest.fixture
def invented(tmp_path_factory, monkeypatch):
    """A small registry whose answers can be worked out by eye."""
    folder = tmp_path_factory.mktemp("registry")
    for paper in records.PAPERS:
        (folder / f"{paper}.toml").write_text(INVENTED if paper == "juice" else SOURCE, "utf-8")
    monkeypatch.setattr(records, "FOLDER", folder)
    forget()
    yield folder
    forget()


@pytest.fixture
def awkward():
    """A title with every character that some format must escape."""
    return AWKWARD
