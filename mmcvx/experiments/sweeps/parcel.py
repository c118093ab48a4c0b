"""A job on its way to other processes, and their check that they would run the same code."""

import importlib
import io
import pickle
import sys
import uuid
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any, NamedTuple

from mmcvx.experiments.sweeps.fingerprint import Fingerprint, Name, digests, version_of
from mmcvx.experiments.sweeps.sources import source
from mmcvx.experiments.sweeps.worker import TURN, Batch, Done, Job, SweepError
from mmcvx.problems.errors import InputError

_open: dict[str, Job] = {}  # in a worker: the last job, by its parcel's token


class Parcel(NamedTuple):
    """It is pickled to travel, and never stored."""

    token: str
    pickled: bytes
    #: The version of Python and of each package, and the digest of each file of mmcvx.
    versions: dict[str, str]
    sources: dict[str, str]
    #: The digest of each thing of the user's that a worker imports for itself.
    imported: dict[Name, str]


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    return lru_cache(**parameters)(function)


def _by_value(content: Any, own_modules: Iterable[str]) -> bytes:
    """With the user's modules inside, or empty if they hold what cannot be pickled."""
    import cloudpickle  # type: ignore[import-untyped, unused-ignore]

    own, cached = {name for name in own_modules if name in sys.modules}, type(lru_cache(len))

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, value: Any) -> Any:
            # A cached function is pickled by name, and a worker cannot import a script.
            if isinstance(value, cached) and value.__module__ in {"__main__", *own}:
                return _cached, (value.__wrapped__, value.cache_parameters())
            return super().reducer_override(value)

    added = [sys.modules[name] for name in own - cloudpickle.list_registry_pickle_by_value()]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        Pickler(buffer := io.BytesIO()).dump(content)
        return buffer.getvalue()
    except (pickle.PicklingError, TypeError, ValueError, RecursionError):
        return b""
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


def pack(job: Job, code: Fingerprint) -> Parcel:
    """The user's own modules travel too, since a worker may lack them or hold an older copy."""
    import cloudpickle

    content, imported = (job.trial, job.points, job.entropy), code.imported
    if not (pickled := _by_value(content, code.modules["user"])):
        imported = imported | code.used
        try:
            pickled = cloudpickle.dumps(content)
        except (pickle.PicklingError, TypeError, ValueError) as error:
            raise InputError(f"trial: cannot be sent to workers ({error}). Use jobs=1.") from None
    versions = {name: version_of(name) for name in ("python", *sorted(code.packages))}
    return Parcel(uuid.uuid4().hex, pickled, versions, code.sources(), digests(imported))


def _stale(imported: dict[Name, str]) -> list[Name]:
    return [name for name, digest in digests(imported).items() if digest != imported[name]]


def _require_same_code(parcel: Parcel) -> None:
    for package, version in parcel.versions.items():
        if (own := version_of(package)) != version:
            raise SweepError(f"a worker has {package} {own}, and this process has {version}")
    for module, digest in parcel.sources.items():
        if source(module).digest != digest:
            raise SweepError(
                f"a worker's {module} differs from this process's. Give both the same "
                "version of mmcvx, and restart them."
            )
    if not _stale(parcel.imported):
        return
    # A worker outlives a sweep, and holds the modules as they were when it first needed them.
    held = Fingerprint()
    digests(parcel.imported, held)
    for module in (held.modules["user"] | {module for module, _ in parcel.imported}) - {"__main__"}:
        sys.modules.pop(module, None)
    importlib.invalidate_caches()
    if stale := _stale(parcel.imported):
        raise SweepError(
            f"a worker's {'.'.join(filter(None, stale[0]))} is missing, or differs from this "
            "process's. Give the workers the same file, and reload it here if you have edited it. "
            "What you set while running belongs in `fixed`."
        )


def run_parcel(token: str, fetch: Callable[[], Parcel], batch: Batch) -> list[Done]:
    """In a worker. `fetch` is called only for a job that it has not seen."""
    with TURN:
        if token not in _open:
            _open.clear()
            _require_same_code(parcel := fetch())
            _open[token] = Job(*pickle.loads(parcel.pickled))
        return _open[token].run(batch)
