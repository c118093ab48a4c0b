"""When a first-order method should give up, so that another route can take over."""

import numpy as np


class Patience:
    """It is spent when the error has not halved in `least` iterations, nor in the latter half."""

    def __init__(self, least: int) -> None:
        self.least, self.record, self.since = least, np.inf, 0

    def is_spent(self, error: float, iteration: int) -> bool:
        if error < self.record / 2:
            self.record, self.since = error, iteration
        return iteration - self.since > max(self.least, self.since)
