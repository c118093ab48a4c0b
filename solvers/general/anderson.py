"""Anderson's extrapolation of a fixed-point iteration."""

import numpy as np
from scipy.linalg import lapack

from mmcvx.problems.linalg import Array

RIDGE = 1e-10


class Anderson:
    """It remembers `depth` steps, and undoes a jump after which the residual has grown."""

    def __init__(self, size: int, depth: int) -> None:
        self.moves, self.changes = np.zeros((2, depth, size))
        self.gram = np.zeros((depth, depth))
        self.forget()

    def forget(self) -> None:
        self.count, self.jumped = 0, False
        self.last: tuple[Array, Array, float] | None = None

    def following(self, image: Array, residual: Array) -> Array:
        """The next point, from the latest point's image and its residual in balanced units."""
        error, last = float(residual @ residual), self.last
        if last and self.jumped and not error <= 4 * last[2]:
            self.forget()
            return last[0]
        self.last = image, residual, error
        if last is None:
            return image
        slot, self.count = self.count % len(self.gram), self.count + 1
        used = min(self.count, len(self.gram))
        self.moves[slot], self.changes[slot] = image - last[0], residual - last[1]
        changes = self.changes[:used]
        self.gram[slot, :used] = self.gram[:used, slot] = changes @ changes[slot]
        G = self.gram[:used, :used].copy()
        G.flat[:: used + 1] = G.diagonal() * (1 + RIDGE) + RIDGE * error
        _, shares, failed = lapack.dposv(G, changes @ residual)
        self.jumped = not failed
        return image if failed else image - shares @ self.moves[:used]
