"""Speed cases for the three relay problems."""

from collections.abc import Callable
from functools import partial

import cvxpy as cp
import numpy as np
from harness import Case, Field, Rival, Run, through_cvxpy

from mmcvx.problems.blocks import constant
from mmcvx.problems.linalg import Array, adjoint
from mmcvx.problems.relay import Relay
from mmcvx.problems.relay_digital import RelayDigital
from mmcvx.problems.tangent_qcqp import TangentQCQP
from mmcvx.systems.relay import channels, design

Form = tuple[cp.Problem, Callable[[], Array]]


def relay(M: int, K: int = 4, snr: float = 0, seed: int = 0, connection: str = "sub") -> Relay:
    hops, power = channels(M, rng=seed), 10 ** (snr / 10)
    return design(*hops, K, 2, 1.0, power, connection=connection, rounds=0, max_iter=0).problem


def digital(M: int) -> RelayDigital:
    problem = relay(M)
    return problem.digital_problem(problem.design(problem.analog(problem.start)))


def tangent(M: int) -> TangentQCQP:
    problem = relay(M)
    return problem.tangent_problem(problem.design(problem.analog(problem.start)), "F1")


def printed(problem: RelayDigital | TangentQCQP) -> Form:
    program = problem.to_cvxpy()
    return program, lambda: program.var_dict[next(iter(problem.parts))].value


def factored(problem: RelayDigital) -> Form:
    """With every M-sized matrix replaced by a triangular factor, which is not timed."""
    link = problem.link
    Q, right = np.linalg.qr(adjoint(link.colour(adjoint(problem.F1))))
    W = cp.Variable(problem.parts["W"].shape, complex=True)
    heard = W @ constant(adjoint(right))
    target = constant(link.colour(link.wiener) @ Q)
    error = cp.sum_squares(target - constant(adjoint(problem.G) @ problem.F2) @ heard)
    sent = cp.norm(constant(np.linalg.qr(problem.F2, mode="r")) @ heard, "fro")
    return cp.Problem(cp.Minimize(error), [sent <= np.sqrt(problem.power)]), lambda: W.value


def triangular(problem: TangentQCQP) -> Form:
    """With A and C replaced by triangular factors, which is not timed."""
    (Q, A), C = np.linalg.qr(problem.A), np.linalg.qr(problem.C, mode="r")
    return printed(problem.replace(A=A, a=problem.a @ Q, C=C))


def joint_steps(problem: Relay) -> Run:
    return lambda _: next(problem.cvxpy_answers())[0]


DIGITAL_FORMS = [*through_cvxpy("factored", factored), *through_cvxpy("as printed", printed)]
QCQP_FORMS = [*through_cvxpy("triangular", triangular), *through_cvxpy("as printed", printed)]
JOINT = Field("CVXPY", [Rival("joint convex steps", joint_steps, [1e-10], charged_for_solves=True)])

CASES = [
    Case("relay-digital", "M = 48", partial(digital, 48), [Field("CVXPY", DIGITAL_FORMS)]),
    Case("relay-digital", "M = 480", partial(digital, 480), [Field("CVXPY", DIGITAL_FORMS[:2])]),
    Case("tangent-qcqp", "M = 48", partial(tangent, 48), [Field("CVXPY", QCQP_FORMS)]),
    Case("tangent-qcqp", "M = 480", partial(tangent, 480), [Field("CVXPY", QCQP_FORMS[:2])]),
    Case("relay", "M = 48", partial(relay, 48), [JOINT]),
    Case("relay", "M = 480", partial(relay, 480), []),
]
