"""This family's problems, each with its methods, the default first."""

from mmcvx.problems.power_glm import PowerGLM
from mmcvx.problems.power_ml import PowerML
from mmcvx.solvers.method import Method, Methods
from mmcvx.solvers.power.ista import power_ista
from mmcvx.solvers.power.newton import power_newton

_POWER = [
    Method("newton", power_newton, "stationary"),
    Method("ista", power_ista, "stationary", slow=True),
]

METHODS: Methods = {
    PowerML: _POWER,
    PowerGLM: _POWER,
}
