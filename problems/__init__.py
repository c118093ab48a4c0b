"""The formulations: validated data, an objective, a CVXPY form and a certificate."""

from mmcvx.problems.aml_sdp import AmlSdp
from mmcvx.problems.base import Part, Problem
from mmcvx.problems.bqp import BinaryQP
from mmcvx.problems.gridless_sparrow import GridlessSparrow
from mmcvx.problems.km import KM
from mmcvx.problems.l21 import L21
from mmcvx.problems.map_l21 import MapL21
from mmcvx.problems.power_glm import PowerGLM
from mmcvx.problems.power_ml import PowerML
from mmcvx.problems.relay import Relay
from mmcvx.problems.relay_digital import RelayDigital
from mmcvx.problems.sdr import SDR
from mmcvx.problems.simplex_qp import SimplexQP
from mmcvx.problems.sparrow import Sparrow
from mmcvx.problems.tangent_qcqp import TangentQCQP
from mmcvx.problems.terms.varying_operator import VaryingOperator
from mmcvx.problems.varying_l21 import VaryingL21

__all__ = [
    "KM",
    "L21",
    "SDR",
    "AmlSdp",
    "BinaryQP",
    "GridlessSparrow",
    "MapL21",
    "Part",
    "PowerGLM",
    "PowerML",
    "Problem",
    "Relay",
    "RelayDigital",
    "SimplexQP",
    "Sparrow",
    "TangentQCQP",
    "VaryingL21",
    "VaryingOperator",
]
