"""What mmcvx raises and warns."""

import sys
import warnings

# Besides mmcvx itself, these can stand between a user's line and our code.
BETWEEN = ("mmcvx", "contextlib", "cvxpy", "functools")


class InputError(ValueError):
    """Bad input. The message names the argument, what was expected and what came."""


class NoOptimumError(ValueError):
    """The problem is infeasible or unbounded. The message says which."""


class ConvergenceWarning(UserWarning):
    """A solver stopped short of its tolerance."""


def warn(message: str, category: type[Warning] = ConvergenceWarning) -> None:
    """Warn at the user's own line, however deep the call."""
    frame, level = sys._getframe(), 1
    while frame.f_back and str(frame.f_globals.get("__name__")).partition(".")[0] in BETWEEN:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
