"""Which study the definitions serve, and how that reaches Dagster's processes."""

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

    def config(self) -> Config:
        """Read afresh, so that an edit counts from the next run on."""
        return load_config(self.path, self.overrides)

    def environment(self) -> dict[str, str]:
        return {"WCL_CONFIG": str(self.path), "WCL_OUTPUT": str(self.store.root), "WCL_SET": json.dumps(self.overrides)}

    @classmethod
    def from_environment(cls) -> "Source":
        named = os.environ.get("WCL_CONFIG")
        path = Path(named or SAMPLE).expanduser().absolute()
        path = path / "wcl.toml" if path.is_dir() else path
        output = os.environ.get("WCL_OUTPUT") or (path.parent / "wcl_output" if named else "wcl_demo")
        overrides = tuple(json.loads(os.environ.get("WCL_SET") or "[]"))
        return cls(path, Store(Path(output).expanduser().absolute()), overrides)
