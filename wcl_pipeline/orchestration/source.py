"""Which study a set of definitions serves, what they are called, and how that reaches Dagster's processes."""

import json
import os
from dataclasses import dataclass
from pathlib import Path

from wcl_pipeline.bundled import PACKAGE
from wcl_pipeline.config import Config, load_config
from wcl_pipeline.storage.store import Store

SAMPLE = PACKAGE / "sample" / "wcl.toml"


@dataclass(frozen=True)
class Source:
    path: Path
    store: Store
    overrides: tuple[str, ...] = ()
    name: str | None = None

    @classmethod
    def of(cls, config: Path | str, output: Path | str | None = None, name: str | None = None) -> "Source":
        path = Path(config).expanduser().absolute()
        path = path / "wcl.toml" if path.is_dir() else path
        return cls(path, Store(Path(output or path.parent / "wcl_output").expanduser().absolute()), name=name)

    @classmethod
    def from_environment(cls) -> "Source":
        named, overrides = os.environ.get("WCL_CONFIG"), tuple(json.loads(os.environ.get("WCL_SET") or "[]"))
        source = cls.of(named or SAMPLE, os.environ.get("WCL_OUTPUT") or (None if named else "wcl_demo"))
        return cls(source.path, source.store, overrides)

    def environment(self) -> dict[str, str]:
        return {"WCL_CONFIG": str(self.path), "WCL_OUTPUT": str(self.store.root), "WCL_SET": json.dumps(self.overrides)}

    def config(self) -> Config:
        """Read afresh, so that an edit counts from the next run on."""
        return load_config(self.path, self.overrides)

    def key(self, table: str) -> list[str]:
        return [self.name, table] if self.name else [table]

    def named(self, name: str) -> str:
        """Of a job, an op, the schedule or the sensor."""
        return f"{self.name}_{name}" if self.name else name
