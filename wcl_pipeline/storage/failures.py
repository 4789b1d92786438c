"""`failures/`: why a day, a month or the inputs could not be finished."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass

from wcl_pipeline.storage.store import Store, read_json, write_whole


@dataclass(frozen=True)
class Failure:
    step: str
    key: str | None
    version: str
    message: str
    bad_input: bool = False
    checks: str | None = None
    """The version of the checks, if one of them refused the result."""
    traceback: str | None = None
    is_lasting: bool = False
    """The data is at fault, and not the machine, a service or the program."""

    def __str__(self) -> str:
        return f"{self.key}: {self.message}" if self.key else self.message


def read_failures(store: Store, key: str | None) -> list[Failure]:
    first = read_json(store.failure_path(key)) or {}
    others = first.pop("others", [])
    return [Failure(**noted) for noted in (first, *others) if noted]


def write_failures(store: Store, key: str | None, failures: Sequence[Failure]) -> None:
    path = store.failure_path(key)
    if not failures:
        path.unlink(missing_ok=True)
        return
    first, *others = map(asdict, failures)
    path.parent.mkdir(exist_ok=True)
    write_whole(path, json.dumps(first | {"others": others}, indent=1))
