"""The conic form of an atom is held to NumPy's value, since CVXPY compiles some wrongly."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.special import huber, kl_div, logsumexp, rel_entr

import mmcvx
from mmcvx.problems.linalg import gaussian, project_psd


def assert_faithful(rng, atom, expected, point):
    """With the variables pinned, the bound on a weighted sum must be that sum."""
    weights = rng.uniform(0.2, 2, atom.shape)
    pins = [variable == value for variable, value in point.items()]
    program = cp.Problem(cp.Minimize(cp.sum(cp.multiply(weights, atom))), pins)
    report = mmcvx.check(program, point, hints=False)
    assert report.proven, report
    assert report.lower_bound == pytest.approx(np.sum(weights * expected), rel=1e-6)


def squares(x, **how):
    return np.sum(abs(x) ** 2, **how)


REDUCTIONS = {
    "sum_squares": (cp.sum_squares, squares),
    "norm": (lambda x, **how: cp.pnorm(x, 2, **how), lambda x, **how: squares(x, **how) ** 0.5),
    "norm1": (cp.norm1, lambda x, **how: np.sum(abs(x), **how)),
    "norm_inf": (cp.norm_inf, lambda x, **how: np.max(abs(x), **how)),
    "log_sum_exp": (
        lambda x, **how: cp.log_sum_exp(cp.abs(x), **how),
        lambda x, **how: logsumexp(abs(x), **how),
    ),
}


@pytest.mark.filterwarnings("ignore:The problem")
@pytest.mark.parametrize("kind", ["complex", "imag", "nonneg"])
@pytest.mark.parametrize(
    ("shape", "axis", "keepdims"),
    [((2, 3), None, True), ((2, 3), 0, False), ((2, 3), 1, True), ((2, 3, 4), 1, False)],
)
@pytest.mark.parametrize("name", REDUCTIONS)
def test_a_reduction_along_an_axis(rng, name, shape, axis, keepdims, kind):
    X, value = cp.Variable(shape, **{kind: True}), gaussian(rng, *shape)
    value = {"complex": value, "imag": 1j * value.imag, "nonneg": abs(value)}[kind]
    atom, expected = (
        function(x, axis=axis, keepdims=keepdims)
        for function, x in zip(REDUCTIONS[name], (X, value), strict=True)
    )
    assert_faithful(rng, atom, expected, {X: value})


@pytest.mark.filterwarnings("ignore:The problem")
@pytest.mark.parametrize("shapes", [((3, 3), (3,)), ((3, 1), (1, 2)), ((), (2, 3))])
@pytest.mark.parametrize(("atom", "function"), [(cp.kl_div, kl_div), (cp.rel_entr, rel_entr)])
def test_arguments_that_broadcast(rng, atom, function, shapes):
    point = {cp.Variable(shape): rng.uniform(0.5, 2, shape) for shape in shapes}
    assert_faithful(rng, atom(*point), function(*point.values()), point)


def test_more_of_the_largest_than_there_are(rng):
    X, value = cp.Variable((2, 2), symmetric=True), np.array([[1.0, 2], [2, -4]])
    assert_faithful(rng, cp.sum_largest(X, 3, axis=0), value.sum(axis=0), {X: value})
    assert_faithful(rng, cp.lambda_sum_largest(X, 3), -3, {X: value})


def test_a_vector_to_the_power_zero():
    x = cp.Variable(3, nonneg=True)
    program = cp.Problem(cp.Maximize(cp.sum(x)), [cp.sum(x) <= cp.sum(x**0)])
    assert mmcvx.ground_truth(program).lower_bound == pytest.approx(3)


def test_the_square_of_one_complex_number(rng):
    z = cp.Variable(complex=True)
    assert_faithful(rng, cp.sum_squares(z), 25, {z: 3 - 4j})


def test_a_power_limit_for_each_antenna(rng):
    H, limits = 1e-5 * gaussian(rng, 5, 3), rng.uniform(0.1, 0.2, 5)
    W = cp.Variable((5, 3), complex=True)
    gain = cp.Maximize(cp.real(cp.sum(cp.multiply(H.conj(), W))))
    program = cp.Problem(gain, [cp.sum_squares(W, axis=1) <= limits])
    best = H * (limits**0.5 / np.linalg.norm(H, axis=1))[:, None]
    assert mmcvx.check(program, best).proven
    assert mmcvx.check(program, best / 5**0.5, hints=False).verdict == "suboptimal"
    assert mmcvx.solve(program).objective == pytest.approx(np.vdot(H, best).real, rel=1e-7)


@pytest.mark.parametrize(
    ("kind", "nearest"),
    [
        ({"diag": True}, lambda Y: Y * np.eye(3)),
        ({"sparsity": np.triu_indices(3)}, np.triu),
        ({"symmetric": True}, lambda Y: (Y + Y.T) / 2),
        ({"PSD": True}, project_psd),
    ],
    ids=["diag", "sparsity", "symmetric", "PSD"],
)
@pytest.mark.filterwarnings("ignore:Reading from a sparse")
def test_a_complex_variable_keeps_its_structure(rng, kind, nearest):
    X, Y = cp.Variable((3, 3), complex=True, **kind), 1e-6 * gaussian(rng, 3, 3)
    program, best = cp.Problem(cp.Minimize(cp.sum_squares(X - Y))), nearest(Y)
    assert mmcvx.check(program, best).proven
    assert mmcvx.check(program, best.real, hints=False).verdict == "suboptimal"
    assert mmcvx.solve(program).objective == pytest.approx(squares(best - Y), rel=1e-7, abs=0)


def test_an_imaginary_variable_stays_hermitian(rng):
    X, Y = cp.Variable((3, 3), imag=True, hermitian=True), 1e-6 * gaussian(rng, 3, 3)
    found = mmcvx.solve(cp.Problem(cp.Minimize(cp.sum_squares(X - Y)))).x
    assert found == pytest.approx(0.5j * (Y - Y.T).imag, abs=1e-12)


def test_a_trace_that_cvxpy_takes_for_non_negative():
    X, R = cp.Variable((4, 4), PSD=True), 1e-13 * np.diag([1.0, 2, 3, 4])
    block = cp.Problem(cp.Minimize(cp.trace(X[:2, 2:])), [cp.diag(X) == 1])
    assert mmcvx.ground_truth(block).lower_bound == pytest.approx(-2)
    excess = cp.Problem(cp.Minimize(cp.maximum(cp.trace(X - R), -1e-11)), [X[0, 0] >= 1e-13])
    assert mmcvx.check(excess, np.diag([1e-13, 0, 0, 0]))
    assert mmcvx.check(excess, R, hints=False).verdict == "suboptimal"


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda x: cp.max(cp.square(x - 1)), lambda x: np.max((x - 1) ** 2)),
        (lambda x: cp.sum(x**3) + 2, lambda x: np.sum(x**3) + 2),
        (lambda x: -cp.sum(cp.log(1 + x)), lambda x: -np.sum(np.log(1 + x))),
        (lambda x: cp.sum(cp.abs(x + 2j)), lambda x: np.sum(abs(x + 2j))),
        (lambda x: x[0] + 1, lambda x: x[0] + 1),
    ],
    ids=["peak", "cubes", "rate", "complex", "affine"],
)
def test_a_perspective_holds_only_its_variable_to_the_bounds(rng, function, expected):
    x, s, value = cp.Variable(2, bounds=[0, 1]), cp.Variable(nonneg=True), np.array([0.9, 0.4])
    atom = cp.perspective(function(x), s)
    assert_faithful(rng, atom, 0.3 * expected(value / 0.3), {x: value, s: 0.3})


def test_what_cvxpy_cannot_compile_is_refused_by_name():
    x = cp.Variable(3)
    with pytest.raises(mmcvx.InputError, match="CVXPY cannot compile"):
        mmcvx.check(cp.Problem(cp.Minimize(cp.normNuc(x))), np.zeros(3))


@pytest.mark.skipif(not hasattr(cp, "RSOC"), reason="needs CVXPY 1.10")
@pytest.mark.parametrize("axis", [0, 1])
def test_a_rotated_cone_in_watts_and_seconds(rng, axis):
    X, u = 1e-7 * gaussian(rng, 2, 3), cp.Variable(3 - axis)
    t, x = cp.Variable(3 - axis), cp.Variable((2, 3), complex=True)
    limits = [cp.RSOC(t + 1e-15, u, x, axis), x == X, u <= 4]
    program, least = cp.Problem(cp.Minimize(cp.sum(t)), limits), squares(X, axis=axis) / 8 - 1e-15
    right, short, negative = (
        mmcvx.check(program, {t: k * least, u: np.full(u.shape, v), x: X}, hints=False)
        for k, v in ((1, 4), (0.99, 4), (-9, -4))
    )
    assert (right.verdict, right.proven) == ("optimal", True)
    assert short.verdict == negative.verdict == "infeasible"


@pytest.mark.skipif(not hasattr(cp, "HuberPerspectiveAtom"), reason="needs CVXPY 1.10")
@pytest.mark.parametrize("scale", [0, 0.7])
def test_huber_with_a_scale_of_its_own(rng, scale):
    x, t, value = cp.Variable((2, 3)), cp.Variable(), rng.standard_normal((2, 3))
    expected = 2 * scale * huber(1.3, value / scale) if scale else 2.6 * abs(value)
    assert_faithful(rng, cp.huber(x, 1.3, t), expected, {x: value, t: scale})
    program = cp.Problem(cp.Minimize(cp.sum(cp.huber(x, 1.3, t)) + 99 * cp.pos(t)), [x == value])
    assert mmcvx.check(program, {x: value, t: -1}, hints=False).verdict == "infeasible"


def test_a_complex_variable_whose_real_part_is_not_used():
    z = cp.Variable(2, complex=True)
    program = cp.Problem(cp.Minimize(cp.sum(cp.imag(z))), [cp.imag(z) >= [1, 2]])
    assert mmcvx.check(program, [5 + 1j, 2j]).proven
    assert mmcvx.check(program, [2j, 2j], hints=False).verdict == "suboptimal"
