"""Monte Carlo sweeps that resume, on one machine or a Dask cluster, and the papers' results."""

from mmcvx.experiments.sweeps.archive import stored
from mmcvx.experiments.sweeps.estimates import Estimate
from mmcvx.experiments.sweeps.outcome import Sweep
from mmcvx.experiments.sweeps.runner import sweep
from mmcvx.experiments.sweeps.worker import SweepError

__all__ = ["Estimate", "Sweep", "SweepError", "stored", "sweep"]
