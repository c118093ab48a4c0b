"""BLAS threads while we compute. The user's own settings are put back afterwards.

NumPy's and SciPy's wheels each bring a BLAS with its own threads, which spin after a call. Where
calls alternate, the two pools fight for the cores and a solve takes several times as long.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

SMALL = 500  # entries of the largest array, up to which no BLAS starts a thread
LARGE = 50_000  # from which further threads repay their waking


@cache
def _pools() -> list[Any]:
    """Every BLAS, with NumPy's first."""
    import scipy.linalg  # noqa: F401  (it loads the second)
    from threadpoolctl import ThreadpoolController

    found = ThreadpoolController().select(user_api="blas").lib_controllers
    return sorted(found, key=lambda pool: "numpy" not in "".join(Path(pool.filepath).parts[-3:-1]))


@contextmanager
def one_pool(entries: float = LARGE) -> Iterator[None]:
    """Leave threads to NumPy's BLAS alone, and for arrays of this size only if they pay.

    Only counts above one are noted and restored, so that nested and concurrent calls need no lock.
    """
    pools = _pools()[entries >= LARGE :] if entries > SMALL else []
    counts = [(pool, count) for pool in pools if (count := pool.get_num_threads() or 1) > 1]
    try:
        for pool, _ in counts:
            pool.set_num_threads(1)
        yield
    finally:
        for pool, count in counts:
            pool.set_num_threads(count)


def largest_array(holder: object) -> int:
    """The entries of the largest array that an object holds."""
    sizes = (getattr(value, "size", 0) for value in vars(holder).values())
    return max((size for size in sizes if isinstance(size, int)), default=0)
