"""The formulations: validated data, an objective, a CVXPY form and a certificate."""

from mmcvx.problems.aml_sdp import AmlSdp
from mmcvx.problems.base import Part, Problem
from mmcvx.problems.gridless_sparrow import GridlessSparrow
from mmcvx.problems.l21 import L21
from mmcvx.problems.sparrow import Sparrow

__all__ = ["L21", "AmlSdp", "GridlessSparrow", "Part", "Problem", "Sparrow"]
