"""The store's key follows the code that affects a trial, and no other."""

import importlib
import os
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import mmcvx
from mmcvx.experiments import SweepError, sweep
from mmcvx.experiments.sweeps import parcel, worker
from mmcvx.experiments.sweeps.fingerprint import Fingerprint

NOTEBOOK = '''
import dataclasses, enum, functools, threading
import numpy as np

GAIN = 2.0
TAPS = np.array([1.0, 0.5])
CAPTION = "Error against SNR"
LOCK = threading.Lock()

class Kind(enum.Enum):
    FLAT = 1

@dataclasses.dataclass
class Link:
    loss: float = 0.25

    @property
    def gain(self):
        return 1 - self.loss

LINK = Link(loss=0.75)

@functools.cache
def factorial(n):
    return n * factorial(n - 1) if n else 1

def make(shift):
    return lambda x: x + shift

shifted = make(7)

def plot():
    return CAPTION.upper()

def trial(rng, scale=1.5):
    """One draw."""
    with LOCK:
        x = rng.normal(loc=3)  # a comment
    ys = [np.sin(x) * tap * GAIN for tap in TAPS if "a" in {"a", "b"}]
    return {"y": shifted(sum(ys)) * factorial(4) * LINK.gain * scale * Kind.FLAT.value}
'''


def key(text):
    scope = {"__name__": "__main__"}
    exec(text, scope)
    before = Fingerprint().of(scope["trial"])
    scope["trial"](np.random.default_rng(0))
    assert Fingerprint().of(scope["trial"]) == before
    return before


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("GAIN = 2.0", "GAIN = 2.5"),
        ("[1.0, 0.5]", "[1.0, 0.6]"),
        ("1 - self.loss", "1 + self.loss"),
        ("loss=0.75", "loss=0.5"),
        ("FLAT = 1", "FLAT = 2"),
        ("if n else 1", "if n else 2"),
        ("make(7)", "make(8)"),
        ("scale=1.5", "scale=1.6"),
        ("loc=3", "scale=3"),
        ("np.sin", "np.cos"),
        ('"b"}', '"c"}'),
        ('"y":', '"z":'),
    ],
)
def test_an_edit_that_can_change_the_numbers_changes_the_key(old, new):
    assert key(NOTEBOOK.replace(old, new)) != key(NOTEBOOK)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("Error against", "NMSE against"),
        (".upper()", ".lower()"),
        ('"""One draw."""', ""),
        ("# a comment", "# another"),
        ("GAIN = 2.0", "\n\nUNUSED = 1\nGAIN = 2.0"),
    ],
)
def test_other_edits_keep_the_key(old, new):
    assert old in NOTEBOOK
    assert key(NOTEBOOK.replace(old, new)) == key(NOTEBOOK)


def test_bound_arguments_count():
    def trial(rng, gain):
        return {"x": gain}

    assert len({Fingerprint().of(partial(trial, gain=gain)) for gain in (1, 2, 2)}) == 2


def test_a_problem_as_a_setting_is_the_same_after_use(tmp_path, rng):
    def trial(rng, problem):
        return {"objective": mmcvx.solve(problem).objective, "draw": rng.normal()}

    problem = mmcvx.problems.L21(A=rng.normal(size=(3, 5)), Y=rng.normal(size=(3, 2)), weights=0.1)
    first, again, other = (
        sweep(trial, fixed={"problem": given}, trials=2, jobs=1, store=tmp_path)
        for given in (problem, problem, problem.replace(weights=0.2))
    )
    assert (first.reused, again.reused, other.reused) == (0, 2, 0)


def test_a_reloaded_module_reaches_workers_that_hold_the_old_one(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    file = tmp_path / "my_channel_model.py"
    file.write_text("")
    module = importlib.import_module(file.stem)
    for gain in 1, 20:
        file.write_text(f"def gain(): return {gain}\ndef trial(rng): return dict(x=gain())")
        run = sweep(importlib.reload(module).trial, trials=4, jobs=2, store=tmp_path)
        assert (run.reused, run.mean("x").value) == (0, gain)
    del sys.modules[file.stem]


PROBE = """
import mmcvx
from mmcvx.experiments.sweeps.fingerprint import Fingerprint
from mmcvx.problems import L21

def by_name(rng): return L21
def by_attribute(rng): return mmcvx.problems.L21
def by_late_import(rng):
    from mmcvx.problems import L21
    return L21

print(*(Fingerprint().of(f) for f in (by_name, by_attribute, by_late_import)))
"""


def test_the_key_follows_mmcvx_modules_through_their_imports(tmp_path):
    package = tmp_path / "mmcvx"
    links = shutil.ignore_patterns("problems", "solvers")
    for name in "", "problems", "solvers":  # an install keeps the last two apart
        folder = Path(importlib.import_module(f"mmcvx.{name}".strip(".")).__file__).parent
        shutil.copytree(folder, package / name, ignore=None if name else links)

    def keys_after(hash_seed, additions):
        for file, text in additions.items():
            (package / file).write_text((package / file).read_text() + text)
        env = os.environ | {"PYTHONPATH": str(tmp_path), "PYTHONHASHSEED": hash_seed}
        command = [sys.executable, "-c", PROBE]
        return subprocess.check_output(command, cwd=tmp_path, env=env, timeout=120).split()

    first = keys_after("1", {})
    harmless = {"problems/aml_sdp.py": "X = 1\n", "problems/linalg.py": "# a comment\n"}
    assert keys_after("2", harmless) == first
    changed = keys_after("1", {"problems/limits.py": "X = 1\n"})  # imported by what L21 imports
    assert len({*first, *changed}) == 6


def test_solve_depends_on_every_solver():
    code = Fingerprint()
    code.of(lambda rng: mmcvx.solve)
    assert {"mmcvx.solvers.rowsparse.newton", "mmcvx.solvers.driver"} <= code.sources().keys()
    assert not any(module.startswith("mmcvx.cli") for module in code.sources())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sources": {"mmcvx.problems.l21": "another digest"}}, r"mmcvx\.problems\.l21 differs"),
        ({"versions": {"numpy": "1.0"}}, "has numpy .*, and this process has 1.0"),
        ({"imported": {("no_such_helper", "gain"): "a digest"}}, "no_such_helper.gain is missing"),
    ],
)
def test_a_worker_with_other_code_refuses(change, message):
    (code := Fingerprint()).of(np)
    packed = parcel.pack(worker.Job(lambda rng: {"x": 1}, [{}], [0]), code)
    assert packed.versions["numpy"] == np.__version__
    with pytest.raises(SweepError, match=message):
        parcel.run_parcel("new", lambda: packed._replace(**change), [(0, 0)])
