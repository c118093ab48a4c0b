"""Hybrid precoding at an amplify-and-forward relay (Xue, Wang, Dai and Masouros).

`design` takes the two channels and returns the relay's three matrices.
"""

from mmcvx.systems.relay.api import design
from mmcvx.systems.relay.channels import channels
from mmcvx.systems.relay.metrics import Design, consumed_power

__all__ = ["Design", "channels", "consumed_power", "design"]
