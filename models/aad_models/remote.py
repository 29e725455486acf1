"""Work shared out over a Dask cluster. The client is passed in, so nothing here needs Dask until it is used."""

import pickle
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from aad_models.errors import AadError, InputError

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def worker_count(client: Any) -> int:
    """How many tasks the cluster runs at once."""
    if not hasattr(client, "nthreads"):
        raise InputError(f"client must be a dask.distributed.Client, not a {type(client).__name__}")
    return max(sum(client.nthreads().values()), 1)


def _call(function: bytes, item: bytes) -> Any:
    return pickle.loads(function)(pickle.loads(item))


def mapped(function: Callable[[Item], Outcome], items: Sequence[Item], client: Any = None) -> list[Outcome]:
    """`function` of each item, in order: here, or on the workers of `client`.

    What the function holds is sent once, as a task and not as scattered data, so a lost worker loses nothing.
    """
    if client is None:
        return [function(item) for item in items]
    worker_count(client)
    import cloudpickle

    shared = client.submit(bytes, cloudpickle.dumps(function), pure=False)
    futures = [client.submit(_call, shared, cloudpickle.dumps(item), pure=False) for item in items]
    try:
        return list(client.gather(futures))
    except (AadError, KeyboardInterrupt):
        client.cancel(futures)
        raise
    except Exception as error:
        raise AadError(
            f"the cluster failed ({type(error).__name__}: {error}); "
            "check that every worker has this version of aad-kernels"
        ) from error
