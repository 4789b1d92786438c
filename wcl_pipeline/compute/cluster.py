"""Shards on a `dask.distributed` cluster whose workers see the same files under the same paths."""

import hashlib
import pickle
import threading
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

from wcl_pipeline.config.study import ClusterSettings
from wcl_pipeline.errors import SetupError, WclError

_KEPT = 16  # shared values that stay on the cluster: the map's index outlives the small ones of each day

_lock = threading.Lock()
_sessions: dict[str, tuple[Any, dict[str, Any]]] = {}
_unpacked: dict[str, Any] = {}


def map_on_cluster(
    function: Callable[[Any, Any], Any], tasks: Sequence[Any], shared: Any, settings: ClusterSettings
) -> Iterator[Any]:
    packed = pickle.dumps(shared)
    name = f"wcl-shared-{hashlib.sha256(packed).hexdigest()}"
    with _lock, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        client, sent = _session(settings)
        # A task, unlike scattered data, is made again if every worker that held it dies.
        _keep(sent, name, lambda: client.submit(bytes, packed, key=name))
        keys = (f"{function.__name__}-{uuid.uuid4().hex}" for _ in tasks)
        futures = [
            client.submit(_run, function, pickle.dumps(task), name, sent[name], key=next(keys)) for task in tasks
        ]
    try:
        while futures:
            yield _result(client, futures.pop(0), settings)
    finally:
        for future in futures:
            future.release()


def _session(settings: ClusterSettings) -> tuple[Any, dict[str, Any]]:
    address = str(settings.address)
    if address not in _sessions or _sessions[address][0].status != "running":
        _sessions[address] = _connect(settings), {}
    return _sessions[address]


def _connect(settings: ClusterSettings) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise SetupError("cluster.address is set, but Dask is not installed. Install the extra `cluster`.") from None
    try:
        return Client(settings.address, timeout=settings.timeout_s, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SetupError(
            f"cluster.address: no Dask scheduler answered at {settings.address} ({error}). "
            "Start one with `dask scheduler`, or remove the setting to run on this machine."
        ) from None


def _result(client: Any, future: Any, settings: ClusterSettings) -> Any:
    """Wait for as long as the cluster has a worker."""
    from distributed import KilledWorker, wait

    try:
        while not future.done():
            with suppress(TimeoutError), client.as_current():
                wait(future, timeout=settings.timeout_s)
            if not future.done() and not client.nthreads():
                raise SetupError(
                    f"cluster.address: the scheduler at {settings.address} has no workers. "
                    f"Start some with `dask worker {settings.address}`."
                )
        if not future.cancelled():
            return future.result()
    except FileNotFoundError as error:
        raise SetupError(
            f"cluster.address: a worker cannot open a file ({error}). "
            "Put the inputs and the output on storage that every machine sees under the same paths."
        ) from None
    except KilledWorker:
        raise WclError("Several workers died on one shard. Give each worker thread 1 GB of memory.") from None
    except Exception:
        if future.status == "error" or (client.status == "running" and not future.cancelled()):
            raise
    _sessions.pop(str(settings.address), None)
    raise SetupError(f"cluster.address: the scheduler at {settings.address} was lost. Start it, and run again.")


def _keep(kept: dict[str, Any], name: str, make: Callable[[], Any]) -> Any:
    """The value of this name, made if it is new. The one longest unused makes room."""
    kept[name] = kept.pop(name) if name in kept else make()
    if len(kept) > _KEPT:
        del kept[next(iter(kept))]
    return kept[name]


def _run(function: Callable[[Any, Any], Any], task: bytes, name: str, packed: bytes) -> Any:
    """On a worker, which unpacks the shared value once for all its threads."""
    with _lock:
        shared = _keep(_unpacked, name, lambda: pickle.loads(packed))
    return function(pickle.loads(task), shared)
