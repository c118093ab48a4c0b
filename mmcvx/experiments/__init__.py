"""Monte Carlo sweeps that resume, on one machine or a Dask cluster, and the papers' results."""

from mmcvx.experiments.estimates import Estimate
from mmcvx.experiments.outcome import Sweep
from mmcvx.experiments.runner import sweep
from mmcvx.experiments.worker import SweepError

__all__ = ["Estimate", "Sweep", "SweepError", "sweep"]
