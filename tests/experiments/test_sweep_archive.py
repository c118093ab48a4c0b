"""Reading stores without their code, saving and drawing sweeps, and unwritable stores."""

import csv
import shutil
import sqlite3

import numpy as np
import pytest
import scipy.io
from matplotlib.figure import Figure

from mmcvx import InputError
from mmcvx.experiments import SweepError, stored, sweep
from mmcvx.experiments.sweeps import store as stores

OVER = {"gain": [3, 0.5], "name": ["a, b=1", "c"]}
FIXED = {"A": np.eye(30), "size": (2, 3)}


def trial(rng, gain, name, A, size):
    return {"mean power": gain * rng.random(), "taps": gain * rng.random(3)}


def run_in(folder, trials=6, **options):
    return sweep(trial, OVER, fixed=FIXED, trials=trials, jobs=1, store=folder, **options)


def test_a_store_opens_without_its_trial(tmp_path):
    first, second = run_in(tmp_path), run_in(tmp_path, 4, seed=1)
    (name, one), (other_name, two) = stored(tmp_path).items()
    assert (other_name, one.trials, two.trials) == (f"{name} (2)", 6, 4)
    assert (one.over, one.fixed["size"]) == ({"gain": [0.5, 3], "name": OVER["name"]}, (2, 3))
    for found, run in (one, first), (two, second):
        np.testing.assert_array_equal(found.mean("taps").high[::-1], run.mean("taps").high)
    with pytest.raises(InputError, match="no folder"):
        stored(tmp_path / "none")


def test_each_released_store_opens(root, tmp_path):
    for release in root.glob("tests/released/*/trials"):
        (run,) = stored(shutil.copytree(release, tmp_path / release.parent.name)).values()
        printed = (release.parent / "trials.txt").read_text()
        assert (run.over, run.names) == ({"gain": [1, 2]}, ["power", "taps"])
        assert str(run.samples("taps", gain=2).tolist()) in printed
    assert list(tmp_path.iterdir())


def test_a_sweep_gives_a_table_files_and_a_picture(tmp_path):
    run = run_in(None)
    power = run.samples("mean power", gain=0.5, name="c").mean()
    assert len(run.table()) == 4 * (1 + 3)
    assert run.table("mean power")[-1]["mean"] == pytest.approx(power)
    run.save(tmp_path / "run.csv")
    rows = list(csv.DictReader((tmp_path / "run.csv").read_text("utf-8").splitlines()))
    assert (rows[0]["name"], float(rows[3]["mean"])) == ("a, b=1", pytest.approx(power))
    run.save(tmp_path / "run.mat")
    saved = scipy.io.loadmat(tmp_path / "run.mat", simplify_cells=True)
    assert saved["mean"]["mean_power"][1, 1] == pytest.approx(power)
    assert (saved["over"]["gain"].tolist(), saved["low"]["taps"].shape) == ([3, 0.5], (2, 2, 3))
    axes = run.plot("mean power", db=True, ax=Figure().subplots())
    assert (axes.lines[1].get_label(), len(axes.collections)) == ("mean power, name=c", 2)
    assert axes.lines[1].get_xydata()[1] == pytest.approx([0.5, 10 * np.log10(power)])
    assert [len(line.get_xdata()) for line in run.plot("taps", ax=Figure().subplots()).lines] == [
        3
    ] * 4
    with pytest.raises(InputError, match=r"\.csv, \.mat or \.npz"):
        run.save(tmp_path / "run.txt")


@pytest.mark.parametrize(
    ("fault", "cause"), [("read-only", "readonly"), ("full", "full"), ("locked", "locked")]
)
def test_a_store_that_cannot_be_written_says_so_and_loses_nothing(
    fault, cause, tmp_path, monkeypatch
):
    wanted, connect = run_in(tmp_path).table(), sqlite3.connect
    (file,) = tmp_path.iterdir()

    def hampered(path, **options):
        # Permissions would not stop a test that runs as root.
        db = connect(
            f"{path.as_uri()}?mode={'ro' if fault == 'read-only' else 'rw'}", uri=True, **options
        )
        db.execute(f"PRAGMA max_page_count = {1 if fault == 'full' else 10**6}")
        return db

    with monkeypatch.context() as patch, connect(file) as other:
        patch.setattr(sqlite3, "connect", hampered)
        patch.setattr(stores, "LOCK_SECONDS", 0.05)
        other.execute("BEGIN IMMEDIATE" if fault == "locked" else "SELECT 1")
        assert run_in(tmp_path).table() == wanted
        assert len(stored(tmp_path)) == 1
        with pytest.raises(SweepError, match=f"cannot write to the store .*{cause}"):
            run_in(tmp_path, 500)
    assert run_in(tmp_path).table() == wanted
    assert run_in(tmp_path, 20).failed == 0
