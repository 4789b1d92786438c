"""A `wcl.toml` in the making, and its text."""

import datetime
import json
import re
import textwrap
from dataclasses import dataclass, field
from typing import Any

from pydantic import BaseModel

from wcl_pipeline.config import Config

_TABLES = ("gps", "network", "regions", "demand", "supply", "plan", "evaluation", "economics")
# What no file can tell, and yet decides the plan's size and cost.
_WORTH_SETTING = (
    "demand.fleet_scale", "demand.coverage", "demand.exclude_days", "supply.power_kw", "supply.efficiency",
    "plan.cost_per_m",
)  # fmt: skip


@dataclass
class Draft:
    """Keys are dotted, with at most one dot."""

    tables: dict[str, Any]
    comments: dict[str, str] = field(default_factory=dict)
    examples: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)

    def get(self, key: str) -> Any:
        table, _, name = key.rpartition(".")
        return (self.tables.get(table, {}) if table else self.tables).get(name)

    def propose(self, key: str, value: Any, comment: str = "") -> None:
        """What the user has set stays."""
        if self.get(key) is None:
            table, _, name = key.rpartition(".")
            (self.tables.setdefault(table, {}) if table else self.tables)[name] = value
            self.comments[key] = comment

    def suggest(self, key: str, example: Any, comment: str) -> None:
        """A line that is written as a comment, for the user to complete."""
        self.examples[key], self.comments[key] = example, comment

    def text(self) -> str:
        for key in _WORTH_SETTING:
            table, name = key.split(".")
            group = Config.model_fields[table].default
            if isinstance(group, BaseModel) and key not in self.comments:
                self.suggest(key, getattr(group, name), type(group).model_fields[name].description or "")
        lines = ["# Paths are relative to this file. To use a setting that is commented out, remove its #.", ""]
        tables = [name for name, value in self.tables.items() if isinstance(value, dict)]
        lines += self._entries("", {name: value for name, value in self.tables.items() if name not in tables})
        for table in dict.fromkeys([*_TABLES, *tables]):
            if entries := self._entries(table, self.tables.get(table, {})):
                lines += ["", f"[{table}]", *entries]
        return "\n".join(lines) + "\n"

    def _entries(self, table: str, values: dict[str, Any]) -> list[str]:
        examples = {
            key.rpartition(".")[2]: value for key, value in self.examples.items() if key.rpartition(".")[0] == table
        }
        lines = []
        for name, value in (values | {name: value for name, value in examples.items() if name not in values}).items():
            comment = self.comments.get(f"{table}.{name}".lstrip("."), "")
            comment = "".join(letter if letter.isprintable() else " " for letter in comment)
            lines += textwrap.wrap(comment, 110, initial_indent="# ", subsequent_indent="# ", break_on_hyphens=False)
            lines.append(f"{'' if name in values else '# '}{_key(name)} = {toml(value)}")
        return lines


def toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(name)} = {toml(item)}" for name, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml, value)) + "]"
    if isinstance(value, datetime.date):
        return value.isoformat()
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _key(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else toml(name)
