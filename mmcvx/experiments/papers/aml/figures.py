"""Figs. 3 to 7 of aml."""

from mmcvx.experiments.papers.aml.batch import FIG3, FIG4
from mmcvx.experiments.papers.aml.tracking import FIG5, FIG6, FIG7

FIGURES = [FIG3, FIG4, FIG5, FIG6, FIG7]
