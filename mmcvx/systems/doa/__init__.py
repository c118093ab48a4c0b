"""Directions of arrival: from an array's snapshots to angles, powers and their accuracy."""

from mmcvx.systems.doa.accuracy import cramer_rao
from mmcvx.systems.doa.estimator import Estimate, estimate
from mmcvx.systems.doa.subspace import decompose, esprit, root_music

__all__ = ["Estimate", "cramer_rao", "decompose", "esprit", "estimate", "root_music"]
