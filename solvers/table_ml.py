"""The methods for the fits to power readings."""

from mmcvx.problems.base import Problem
from mmcvx.problems.power_glm import PowerGLM
from mmcvx.problems.power_ml import PowerML
from mmcvx.solvers.method import Method
from mmcvx.solvers.power_ista import power_ista
from mmcvx.solvers.power_newton import power_newton

_METHODS = [Method("newton", power_newton, "stationary"), Method("ista", power_ista, "stationary")]
ROWS: dict[type[Problem], list[Method]] = {PowerML: _METHODS, PowerGLM: _METHODS}
