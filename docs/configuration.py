"""Writes configuration.md from the settings' own descriptions."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from wcl_pipeline.config import Config

INTRODUCTION = """# Configuration

A study is one TOML file, usually `wcl.toml`. `wcl init` writes one for a folder of files. Three keys are required:

```toml
timezone = "Asia/Shanghai"

[gps]
files = "gps/*.csv"

[network]
file = "city.osm.pbf"
```

Paths are relative to the file. An unknown key or an impossible value is refused by name. `--set plan.alpha=0.2` changes
a key for one command.

The defaults for power, price, consumption and the optimiser are the paper's. **Set your own before you trust a cost**,
or start from those of [`wcl init --vehicle`](economics.md). Consumption defaults to 0.24 kWh a km in a region named
`downtown`, 0.19 in `industrial` and 0.21 in any other.

`make docs` writes this page from the code.
"""
PAGES = {
    "gps": "gps.md",
    "network": "maps.md",
    "regions": "maps.md",
    "matching": "model.md",
    "demand": "model.md",
    "supply": "model.md",
    "plan": "planning.md",
    "evaluation": "economics.md",
    "economics": "economics.md",
    "warnings": "warnings.md",
    "schedule": "operations.md",
    "cluster": "performance.md",
}


def default_of(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    return "" if field.default in (None, (), {}) else f"`{json.dumps(field.default)}`"


def choices_of(field: FieldInfo) -> str:
    kinds = (field.annotation, *get_args(field.annotation))
    choices = [f"`{choice}`" for kind in kinds if get_origin(kind) is Literal for choice in get_args(kind)]
    return f" One of {', '.join(choices)}." if choices else ""


def sections(model: type[BaseModel], name: str = "") -> Iterator[str]:
    tables = {key: type(f.default) for key, f in model.model_fields.items() if isinstance(f.default, BaseModel)}
    tables |= {k: f.annotation for k, f in model.model_fields.items() if k in PAGES and not name and f.is_required()}
    yield f"## `[{name}]`\n" if name else "## Top level\n"
    if name in PAGES:
        yield f"Explained in [{PAGES[name]}]({PAGES[name]}).\n"
    rows = [
        f"| `{key}` | {default_of(field)} | {field.description}{choices_of(field)} |"
        for key, field in model.model_fields.items()
        if key not in tables
    ]
    yield "\n".join(["| Key | Default | Meaning |", "|---|---|---|", *rows, ""])
    for key in (key for key in model.model_fields if key in tables):
        yield from sections(tables[key], f"{name}.{key}".lstrip("."))


def page() -> str:
    return "\n".join([INTRODUCTION, *sections(Config)])


if __name__ == "__main__":
    Path(__file__).with_suffix(".md").write_text(page(), encoding="utf-8")
