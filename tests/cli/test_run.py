"""`mmcvx run`."""

import json
import os
import shlex
import shutil
import subprocess
import sys

import matplotlib.image
import numpy as np
import pytest
import scipy.io

from mmcvx import files
from mmcvx.cli.systems import SYSTEMS
from mmcvx.problems.linalg import gaussian
from mmcvx.systems import aml, arrays, doa, juice, km, ml


@pytest.mark.skipif(not shutil.which("octave"), reason="Octave is not installed")
@pytest.mark.slow
def test_octave_drives_every_system(root, tmp_path):
    command = shlex.join([sys.executable, "-m", "mmcvx"])
    done = subprocess.run(
        ["octave", "--quiet", root / "examples/octave/run_systems.m"],
        cwd=tmp_path,
        env=os.environ | {"MMCVX_COMMAND": command, "PYTHONPATH": str(root)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    for name in SYSTEMS:
        assert matplotlib.image.imread(tmp_path / f"{name}.png").std() > 0


def test_doa_takes_snapshots_or_a_covariance_from_any_source(run, rng):
    Y = 1e-5 * (arrays.ura((4, 3), [0.2, -0.6], [0.4, 0]) @ gaussian(rng, 2, 50))
    Y += 1e-6 * gaussian(rng, 12, 50)
    np.save("Y.npy", Y)
    np.savetxt("C.csv", Y @ Y.conj().T / 50, delimiter=",")
    files.write("run.mat", {"s.covariance": Y @ Y.conj().T / 50, "s.samples": 50})
    wanted = doa.estimate(Y, shape=(4, 3))
    for sources in "Y.npy", "covariance=C.csv samples=50", "C.csv samples=50", "run.mat":
        status, out, _ = run(f"run doa {sources} shape=4x3 -o out.npz")
        assert (status, "2 sources" in out, "elevation 2" in out) == (0, True, True)
        assert np.load("out.npz")["angles"] == pytest.approx(wanted.angles, abs=1e-6)
    report = json.loads(run("run doa Y.npy shape=4x3 --json --plot doa.svg")[1])
    assert (report["format_version"], report["result"]["noise"]) == (1, wanted.noise)


def test_aml_takes_the_arguments_of_a_grid(run, rng):
    B, a = aml.phase_shifts(12, 6, rng=rng), arrays.ura((4, 3), 0.5, -0.3, 0.4)
    X = aml.draw_sketches(np.outer(a, a.conj()), B, 0.1, 30, rng)
    files.write("d.mat", {"sketches": X, "sampling": B, "noise": 0.1})
    for shape, words in ((4, 3), "grid=4x3"), (12, ""):
        assert run(f"run aml d.mat spacing=0.4 {words} -o out.npz --plot aml.png")[0] == 0
        wanted = aml.estimate(X, B, 0.1, grid=aml.FourierGrid(shape, spacing=0.4))
        assert np.load("out.npz")["covariance"] == pytest.approx(wanted.covariance)


def test_juice_reads_a_matlab_stack_and_saves_a_mask(run):
    s = juice.simulate(15, users=30, antennas=6, active=3, pilot_length=10, rng=0)
    R = np.moveaxis(s.covariances, 0, -1)
    scipy.io.savemat("d.mat", {"pilots": s.pilots, "Y": s.Y, "covariances": R, "noise": []})
    status, out, _ = run("run juice d.mat -o out.mat")
    saved = scipy.io.loadmat("out.mat")
    assert (status, "estimated" in out) == (0, True)
    assert saved["X"] == pytest.approx(juice.detect(s.pilots, s.Y, None, s.covariances).X)
    assert saved["active"].ravel().tolist() == np.flatnonzero(saved["is_active"]).tolist()


def test_ml_takes_decibels_and_solve_points_to_it(run, rng):
    U = gaussian(rng, 6, 30)
    powers = 1e-9 * (np.abs(U.conj().T @ arrays.ura((3, 2), 0.3, 0.1)) ** 2 + 0.1)
    files.write("d.npz", {"probes": U, "powers": 10 * np.log10(powers), "y": 1e9 * powers})
    assert run("run ml d.npz db=True shape=3x2 -o out.npz --plot ml.png")[0] == 0
    wanted = ml.estimate(U, powers, shape=(3, 2)).beam
    assert abs(np.vdot(np.load("out.npz")["beam"], wanted)) == pytest.approx(1)
    assert "mmcvx run ml" in run("solve power-ml U=d.npz:probes y=d.npz snr=1 mu=0.1")[2]


def test_km_replays_a_sweep_and_fails_on_a_blocked_link(run, rng):
    powers = km.beam_gains(km.clustered_channels(12, 8, rng=rng)[0]) + 0.1
    np.save("sweep.npy", powers)
    assert run("run km sweep.npy budget=40 noise=0.1 -o out.npz --plot km.png")[0] == 0
    wanted = km.search(lambda mask: powers, (12, 8), 40, 0.1)
    assert tuple(np.load("out.npz")["pair"]) == wanted.pair
    np.save("P.npy", np.zeros((4, 3)))
    status, out, err = run("run km P.npy")
    assert (status, "nothing was heard" in out, "blocked" in err) == (1, True, True)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("music d.mat", "expected one of aml, doa"),
        ("juice", "juice takes pilots, Y (optional: noise, covariances)"),
        ("juice d.mat", "pilots: not found"),
        ("juice d.mat pilots=d.mat:H", "Y is d.mat:Y"),
        ("juice d.mat pilots=d.mat:Y -o d.mat", "d.mat"),
        ("doa d.mat:Y nois=1", "nois: expected one of"),
        ("relay d.mat G=d.mat:H chains=2 streams=1 noise=1 power=1", "connection=WORD"),
    ],
)
def test_bad_input_is_named(run, line, message):
    scipy.io.savemat("d.mat", {"Y": np.ones((3, 2)), "H": np.ones((4, 2)), "connection": "full"})
    status, _, err = run(f"run {line}")
    assert (status, message in err) == (2, True), err
