"""Estimate and track the subspace of a massive-MIMO channel from low-dimensional sketches."""

from mmcvx.systems.aml.baselines import Petrels, svt
from mmcvx.systems.aml.channel import (
    draw_sketches,
    gamma,
    scattering_covariance,
    sector_covariance,
)
from mmcvx.systems.aml.estimator import Estimate, estimate
from mmcvx.systems.aml.grids import FourierGrid
from mmcvx.systems.aml.sampling import Selection, antenna_selection, grid_operator, phase_shifts
from mmcvx.systems.aml.tracker import Tracker

__all__ = [
    "Estimate",
    "FourierGrid",
    "Petrels",
    "Selection",
    "Tracker",
    "antenna_selection",
    "draw_sketches",
    "estimate",
    "gamma",
    "grid_operator",
    "phase_shifts",
    "scattering_covariance",
    "sector_covariance",
    "svt",
]
