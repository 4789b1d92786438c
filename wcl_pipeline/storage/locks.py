"""Who may write to an output folder. The system releases these locks when a process dies."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager

from filelock import ReadWriteLock, Timeout

from wcl_pipeline.storage.store import Store, is_day

Tell = Callable[[str], None]


@contextmanager
def hold(store: Store, key: str | None, tell: Tell) -> Iterator[None]:
    """Wait for sole use of a day, of a month with its days, or (with None) of the whole folder."""
    scopes = ["all"] if key is None else ["all", key[:7], key] if is_day(key) else ["all", key]
    with ExitStack() as held:
        for scope in scopes:
            held.enter_context(_lock(store, scope, tell, shared=scope != scopes[-1]))
        yield


def is_free(store: Store) -> bool:
    """Whether no run is using any part of the folder just now."""
    with closing(_lock_on(store, "all")) as lock:
        try:
            lock.acquire_write(blocking=False)
        except Timeout:
            return False
    return True


def _lock_on(store: Store, scope: str) -> ReadWriteLock:
    (store.root / ".locks").mkdir(exist_ok=True)
    return ReadWriteLock(store.root / ".locks" / f"{scope}.lock", is_singleton=False)


@contextmanager
def _lock(store: Store, scope: str, tell: Tell, shared: bool) -> Iterator[None]:
    lock = _lock_on(store, scope)
    acquire = lock.acquire_read if shared else lock.acquire_write
    try:
        attempts = 0
        while True:
            try:
                # Short waits, so that Ctrl-C is heard.
                acquire(timeout=0.5)
                break
            except Timeout:
                attempts += 1
                if attempts == 1:
                    tell(f"Another run is using {store.root}. Waiting for it to finish.")
        yield
    finally:
        lock.close()
