"""The methods for juice's problem."""

from mmcvx.problems.base import Problem
from mmcvx.problems.map_l21 import MapL21
from mmcvx.solvers.map_admm import map_admm
from mmcvx.solvers.map_working_set import map_working_set
from mmcvx.solvers.method import Method

ROWS: dict[type[Problem], list[Method]] = {
    MapL21: [Method("working-set", map_working_set), Method("admm", map_admm)],
}
