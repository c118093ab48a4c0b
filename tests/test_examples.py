"""The radar example and the tutorial, run as a user would."""

import re

import pytest


def reflectors(output):
    return [float(angle) for angle in re.findall(r"(-?[\d.]+)°", output)]


def test_radar_simulates_a_scene_and_says_so(python, root, tmp_path):
    done = python(root / "examples/radar_snapshot.py")
    assert "simulated" in done.stdout
    assert reflectors(done.stdout) == pytest.approx([0, 7], abs=1)
    assert (tmp_path / "radar.png").exists()


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_radar_finds_the_measured_reflectors(python, root, data, seed):
    done = python(
        root / "examples/radar_snapshot.py", data / "radar/realData_demo.mat", "--seed", seed
    )
    assert reflectors(done.stdout) == pytest.approx([0, 7], abs=1)


@pytest.mark.slow
def test_the_tutorial_is_short_and_works_with_every_command(python, root, tmp_path):
    source = (root / "examples/new_formulation.py").read_text()
    assert len(source.splitlines()) < 60
    assert "2 of 2" in python(root / "examples/new_formulation.py").stdout

    (tmp_path / "problems.py").write_text(source)
    (tmp_path / "solvers.py").write_text(
        "from problems import PowerLimited, proximal_gradient\n"
        "def unlimited(problem):\n"
        "    assert isinstance(problem, PowerLimited)\n"
        "    return proximal_gradient(problem.replace(radius=1e9))\n"
    )
    mine = "problems.py:PowerLimited"
    done = python("-m", "mmcvx", "verify", mine, "--solver", "solvers.py:unlimited", status=1)
    assert "1 of 2" in done.stdout
    assert re.search("Hint: .*(constraint is ignored|radius)", done.stdout)
    python("-m", "mmcvx", "export", mine, "away")
    python("-m", "mmcvx", "verify", mine, "away", "--solver", "problems.py:proximal_gradient")
