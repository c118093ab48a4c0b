"""Constraints as sets."""

from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from mmcvx.modelling import internals
from mmcvx.modelling.reading.functions import (
    Functions,
    by_entry,
    is_curved,
    is_length,
    is_linear,
    uniform,
)
from mmcvx.modelling.reading.maps import Unfit
from mmcvx.problems.linalg import Array
from mmcvx.problems.terms.affine import Affine
from mmcvx.problems.terms.function import Term
from mmcvx.problems.terms.losses import Squares
from mmcvx.problems.terms.norms import Entries, Groups, Norm, Nuclear
from mmcvx.problems.terms.sets import Ball, Box, Radii, Semidefinite
from mmcvx.problems.terms.steps import Mask, RealPart

UNKNOWN = "{} is not a known set"


def as_set(constraint: Any, functions: Functions) -> Term:
    kinds = cp.constraints
    if isinstance(constraint, kinds.PSD):
        return Term(Semidefinite(), functions.argument(constraint.args[0], constraint))
    if isinstance(constraint, kinds.Equality | kinds.Zero):
        return Term(Radii(Entries(0.0)), functions.argument(constraint.expr, constraint))
    if not isinstance(constraint, kinds.Inequality | kinds.NonPos | kinds.NonNeg):
        raise Unfit(UNKNOWN, constraint)
    x = functions.maps(constraint.expr)
    if not isinstance(x, Affine):
        raise Unfit(UNKNOWN, constraint)
    if is_linear(x):
        functions.argument(constraint.expr, constraint)
    x = x if x.real else x.then(RealPart(x.shape, 1.0))  # as a Hermitian matrix's trace is
    x = x.times(-1.0) if isinstance(constraint, kinds.NonNeg) else x
    limits, x = -np.broadcast_to(x.offset, x.shape), replace(x, offset=np.zeros(()))
    if is_linear(x) and (limits > -np.inf).all():
        return Term(Box(-np.inf, uniform(limits)), x)
    fits = is_curved(x) and (limits >= 0).all()
    if fits and (term := _radii(x, limits, functions) or _ball(x, limits, functions)):
        return term
    raise Unfit(UNKNOWN, constraint)


def _radii(x: Affine, limits: Array, functions: Functions) -> Term | None:
    """For limits on the entries of one atom."""
    atom = x.pieces[0].source
    if len(x.pieces) > 1 or (selection := x.pieces[0].selection(atom.shape)) is None:
        return None
    index, gains = selection
    if not (gains > 0).all():
        return None
    radii = np.full(atom.size, np.inf)
    np.minimum.at(radii, index.ravel(), (limits / gains).ravel())
    radii = radii.reshape(atom.shape)
    if isinstance(atom, internals.Power) and functions.maps.setting(atom.p) == 2:
        inner = functions.maps(atom.args[0])
        if not is_linear(inner):
            plain = isinstance(atom.args[0], cp.abs) or is_length(atom.args[0])
            return _radii(inner, np.sqrt(radii), functions) if plain else None
        return Term(Radii(Entries(uniform(np.sqrt(radii)))), functions.sized(atom.args[0], atom))
    if isinstance(atom, cp.abs | cp.norm_inf):
        radii = radii if isinstance(atom, cp.abs) else by_entry(atom, radii)
        return Term(Radii(Entries(uniform(radii))), functions.sized(atom.args[0], atom))
    if isinstance(atom, cp.sigma_max):
        return Term(Radii(Nuclear(radii.item())), functions.argument(atom.args[0], atom))
    if is_length(atom):
        norm, argument = functions.lengths(atom, radii)
        return Term(Radii(norm), argument) if isinstance(norm, Norm) else None
    return None


def _ball(x: Affine, limits: Array, functions: Functions) -> Term | None:
    """For a limit on one sum of squares or of norms."""
    if limits.size > 1 or not 0 < limits.item() < np.inf:
        return None
    terms = list(functions.curved(x, np.ones(x.shape)))
    if len(terms) != 1:
        return None
    (function, argument), limit = terms[0], limits.item()
    if isinstance(function, Squares):
        if np.ndim(function.weights):
            argument = argument.then(Mask(np.sqrt(function.weights)))
        else:
            limit /= function.weights
        return Term(Radii(Groups(np.sqrt(limit), np.zeros(argument.shape, int))), argument)
    if isinstance(function, Norm) and np.all(function.weights):
        return Term(Ball(function, limit), argument)
    return None
