"""What mmcvx assumes of CVXPY's internals. If one fails, mend `mmcvx/modelling/internals.py`."""

import re

import cvxpy as cp
import numpy as np
import pytest

from mmcvx.modelling import internals
from mmcvx.modelling.compiling import compiled
from mmcvx.modelling.variables import Columns, of_its_kind
from mmcvx.problems.linalg import gaussian

CHANGED = f"CVXPY {cp.__version__} has changed"


def slack(constraints, values):
    """b − Ax of the compiled constraints, at these values of their variables."""
    form, places, _ = compiled(cp.Problem(cp.Minimize(0), constraints))
    columns = Columns(list(values), places, len(form.c))
    return form, form.b - form.A @ columns.vector({v.id: x for v, x in values.items()})


def test_the_order_of_the_cones_and_of_their_rows():
    v, X = cp.Variable(3), cp.Variable((3, 3), symmetric=True)
    cones = [
        cp.PowCone3D(*v, 0.3),
        cp.ExpCone(*v),
        X >> 0,
        cp.SOC(v[0], v[1:]),
        v[1] >= 1,
        v[2] == 1,
    ]
    M = np.array([[1.0, 2, 3], [2, 4, 5], [3, 5, 6]])
    form, s = slack(cones, {v: np.array([7.0, 8, 9]), X: M})
    triangle = [1, 2 * 2**0.5, 3 * 2**0.5, 4, 5 * 2**0.5, 6]
    expected = [8, 7, 7, 8, 9, *triangle, 7, 8, 9, 7, 8, 9]
    assert [abs(s[0]), *s[1:]] == pytest.approx(expected), f"{CHANGED} the layout of SCS's data"
    assert form.cones.powers.tolist() == [0.3], f"{CHANGED} how it lists power cones"


@pytest.mark.parametrize("kind", ["complex", "imag", "hermitian", "symmetric", "diag", "nonneg"])
def test_where_the_entries_of_a_variable_go(kind, rng):
    X = cp.Variable((3, 3), **{kind: True})
    value = of_its_kind(X, gaussian(rng, 3, 3))
    form, s = slack([value == X], {X: value})
    assert not s[: form.zero].any(), f"{CHANGED} how it stores or recovers a {kind} variable"


def test_the_objective_and_its_constant():
    x = cp.Variable(2)
    form, *_ = compiled(cp.Problem(cp.Minimize(3 * cp.sum_squares(x) + x[1] + 5)))
    assert form.value(np.array([1.0, 2])) == 22, f"{CHANGED} P, c or the offset"


def test_squares_become_a_rotated_cone_and_roots_are_isolated():
    x = cp.Variable(2)
    constraints = [cp.sum_squares(x) <= 1, cp.sqrt(x[0] + 1e-20) >= 0]
    form, *_ = compiled(cp.Problem(cp.Minimize(0), constraints))
    assert form.cones.rotated.tolist() == [True, True], f"{CHANGED} its form of a square"
    assert 1e-20 in abs(form.b), f"{CHANGED} where Dcp2Cone keeps its rules"


def test_atoms_give_their_values_and_their_own_domains():
    x = cp.Variable()
    atom = cp.log(cp.sqrt(x))
    assert internals.numeric(atom, [np.e]) == pytest.approx(1), f"{CHANGED} Atom.numeric"
    (need,) = internals.own_domain(atom)
    assert need.args[1] is atom.args[0], f"{CHANGED} Atom._domain"


def test_an_index_keeps_its_key():
    X = cp.Variable((3, 3))
    keys = [internals.subscript(node) for node in (X[1, :2], X[[0, 2]], X)]
    assert keys == [(1, slice(2)), ([0, 2],), None], f"{CHANGED} where it keeps an index"


def test_no_other_module_reaches_into_cvxpy(root):
    private = r"from cvxpy\.|import cvxpy\.|get_problem_data|save_value|\._domain\b|\.violation\("
    folders = [root / "mmcvx/modelling", root / "mmcvx/verification", root / "problems"]
    files = [path for folder in folders for path in folder.rglob("*.py")]
    texts = {path.relative_to(root).as_posix(): path.read_text("utf-8") for path in files}
    found = {name: calls for name, text in texts.items() if (calls := re.findall(private, text))}
    assert found.pop("mmcvx/modelling/internals.py")
    # Ctrl-C in SCS shows only in its raw result, which this documented call leads to.
    assert found == {"problems/forms/conic.py": ["get_problem_data"]}
