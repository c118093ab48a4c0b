"""This family's problems, each with its methods, the default first."""

from mmcvx.problems.aml_sdp import AmlSdp
from mmcvx.problems.gridless_sparrow import GridlessSparrow
from mmcvx.solvers.method import Method, Methods
from mmcvx.solvers.toeplitz.interior_point import interior_point
from mmcvx.solvers.toeplitz.sdp_admm import sdp_admm

METHODS: Methods = {
    GridlessSparrow: [Method("interior-point", interior_point), Method("admm", sdp_admm)],
    AmlSdp: [Method("interior-point", interior_point), Method("admm", sdp_admm, slow=True)],
}
