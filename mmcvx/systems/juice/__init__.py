"""Joint user identification and channel estimation in grant-free access (the juice paper).

`detect` is the estimator to use. The others are the paper's methods and its baselines.
"""

from mmcvx.systems.juice.baselines import somp, t_sbl
from mmcvx.systems.juice.channel import (
    Scene,
    gaussian_channels,
    qpsk_pilots,
    sample_covariances,
    scattering_channels,
    scattering_covariances,
    simulate,
)
from mmcvx.systems.juice.convex import Tuning, admm, f_adm, irw_admm, map_admm, sparrow
from mmcvx.systems.juice.detector import detect
from mmcvx.systems.juice.inputs import Detection
from mmcvx.systems.juice.metrics import nase, srr
from mmcvx.systems.juice.mmse import oracle_ls, oracle_mmse

__all__ = [
    "Detection",
    "Scene",
    "Tuning",
    "admm",
    "detect",
    "f_adm",
    "gaussian_channels",
    "irw_admm",
    "map_admm",
    "nase",
    "oracle_ls",
    "oracle_mmse",
    "qpsk_pilots",
    "sample_covariances",
    "scattering_channels",
    "scattering_covariances",
    "simulate",
    "somp",
    "sparrow",
    "srr",
    "t_sbl",
]
