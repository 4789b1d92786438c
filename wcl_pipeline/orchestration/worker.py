"""A process that runs days for a parent that holds the output folder."""

import multiprocessing
import os
import threading
from pathlib import Path

from wcl_pipeline.config import Config
from wcl_pipeline.engine.update import Runner
from wcl_pipeline.orchestration.instance import open_instance
from wcl_pipeline.orchestration.session import Session
from wcl_pipeline.steps.catalog import Step
from wcl_pipeline.storage.store import Failure, Store

_session: Session


def start(config: Config, store: Store, home: Path) -> None:
    global _session
    threading.Thread(target=_die_with_parent, daemon=True).start()
    _session = Session(Runner(config, store), open_instance(home))


def run(day: str | None, steps: list[Step]) -> Failure | None:
    return _session.run(day, steps)


def _die_with_parent() -> None:
    """The lock on the folder goes with the parent, so nothing may be written after it."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
