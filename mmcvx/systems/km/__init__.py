"""Beam alignment and tracking with a Kolmogorov model.

Matrices over beam pairs have a row for each transmit beam and a column for each receive beam, with
NaN where a pair was not sounded. Pairs are (t, r), counted from 0.
"""

from mmcvx.systems.km.alignment import Model, align, learn
from mmcvx.systems.km.baselines import exhaustive_search, hierarchical_search, random_beams
from mmcvx.systems.km.channels import beam_gains, beamspace_channels, clustered_channels
from mmcvx.systems.km.metrics import rmse, spectral_efficiency
from mmcvx.systems.km.rounds import Search, search
from mmcvx.systems.km.sounding import frequencies, sound, sounding_pattern, tally
from mmcvx.systems.km.tracking import draw_implications, implications, next_pairs, track

__all__ = [
    "Model",
    "Search",
    "align",
    "beam_gains",
    "beamspace_channels",
    "clustered_channels",
    "draw_implications",
    "exhaustive_search",
    "frequencies",
    "hierarchical_search",
    "implications",
    "learn",
    "next_pairs",
    "random_beams",
    "rmse",
    "search",
    "sound",
    "sounding_pattern",
    "spectral_efficiency",
    "tally",
    "track",
]
