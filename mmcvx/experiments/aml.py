"""Figs. 3 to 7 of aml."""

from mmcvx.experiments.aml_batch import FIG3, FIG4
from mmcvx.experiments.aml_tracking import FIG5, FIG6, FIG7

FIGURES = [FIG3, FIG4, FIG5, FIG6, FIG7]
