"""The days that `wcl prune` has dealt with. Noting them comes first, so a prune that is killed can be finished."""

import json
from dataclasses import dataclass

from wcl_pipeline.storage.store import Store, read_json, write_whole

_FILE = "pruned.json"


@dataclass(frozen=True)
class Pruned:
    days: frozenset[str] = frozenset()
    """They keep their sums."""
    forgotten: frozenset[str] = frozenset()
    """They keep nothing, and their rows in any raw file are passed over."""

    @property
    def all_days(self) -> frozenset[str]:
        return self.days | self.forgotten


def read_pruned(store: Store) -> Pruned:
    noted = read_json(store.root / _FILE) or {}
    return Pruned(frozenset(noted.get("days", ())), frozenset(noted.get("forgotten", ())))


def write_pruned(store: Store, pruned: Pruned) -> None:
    noted = {"days": sorted(pruned.days - pruned.forgotten), "forgotten": sorted(pruned.forgotten)}
    write_whole(store.root / _FILE, json.dumps(noted, indent=1))
