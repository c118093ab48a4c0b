"""What mmcvx raises and warns."""


class InputError(ValueError):
    """Bad input. The message names the argument, what was expected and what came."""


class NoOptimumError(ValueError):
    """The problem is infeasible or unbounded. The message says which."""


class ConvergenceWarning(UserWarning):
    """A solver stopped short of its tolerance."""
