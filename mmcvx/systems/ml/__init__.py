"""A spatial covariance and a beam from analog power readings (the `ml` paper)."""

from mmcvx.systems.ml.beams import beamforming_loss, best_beam, correlation_beam, strongest_probe
from mmcvx.systems.ml.channels import measure, nyc, random_probes, single_path
from mmcvx.systems.ml.estimator import Estimate, estimate

__all__ = [
    "Estimate",
    "beamforming_loss",
    "best_beam",
    "correlation_beam",
    "estimate",
    "measure",
    "nyc",
    "random_probes",
    "single_path",
    "strongest_probe",
]
