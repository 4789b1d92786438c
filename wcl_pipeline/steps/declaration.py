"""What a step says about itself. The engine and Dagster's assets know nothing else of it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from importlib import import_module
from typing import Literal

from wcl_pipeline.config import Config
from wcl_pipeline.steps.work import Work
from wcl_pipeline.storage.store import Store

Grain = Literal["once", "daily", "monthly"]
Stage = Literal["inputs", "traces", "demand", "traffic", "supply", "plan", "results"]


@dataclass(frozen=True)
class Past:
    """What a monthly step reads of the months before its own. That may include its own tables, and daily ones."""

    tables: tuple[str, ...]
    months: Callable[[Config], int | None] = lambda config: None
    """How many calendar months it looks back. None is all."""
    required: Callable[[Config], bool] = lambda config: False
    """Whether asking for a month brings those months up to date first. Otherwise it takes them as they stand."""

    def window(self, config: Config, month: str, known: Iterable[str]) -> list[str]:
        most = self.months(config)
        return [other for other in known if other < month and (most is None or months_between(other, month) <= most)]


@dataclass(frozen=True, eq=False)
class Step:
    """The function `name` in `steps/MODULE.py`."""

    module: str
    name: str
    grain: Grain
    stage: Stage
    version: int
    """Raise it when a change of code alters what the step writes. Its queries are followed without that."""
    reads: tuple[str, ...] = ()
    also_reads: Callable[[Config], tuple[str, ...]] = lambda config: ()
    past: Past | None = None
    raw: str | None = None
    """The asset that stands for the user's files that it reads."""
    settings: tuple[str, ...] = ()
    """Dotted keys or whole tables, less those that start with a minus. One that names a file stands for its content."""
    circumstances: Callable[[Config, Store, str | None], object] | None = None
    """Whatever else its result depends on."""
    also_writes: tuple[str, ...] = ()
    within: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """For a table that is made from others of the same step, those."""
    by_content: bool = False
    """Later steps are redone only if its rows changed."""
    repeatable: bool = True
    """False for a search with a time limit, which may end elsewhere the next time."""
    quotes_warnings: bool = False
    """It is redone when an earlier step's warnings change, though the rows stay the same."""
    has_shards: bool = False
    """It hands its parts to the cluster itself. Any other daily step goes to one worker whole."""
    when_pruned: str | None = None
    """For a daily step, the function in `steps/pruned.py` that makes its tables from sums alone."""

    @property
    def tables(self) -> tuple[str, ...]:
        return (self.name, *self.also_writes)

    def inputs(self, config: Config) -> tuple[str, ...]:
        """The tables that it reads in this study."""
        return tuple(dict.fromkeys((*self.reads, *self.also_reads(config))))

    def function(self, pruned: bool = False) -> Callable[[Work], None]:
        module, name = ("pruned", str(self.when_pruned)) if pruned else (self.module, self.name)
        return getattr(import_module(f"wcl_pipeline.steps.{module}"), name)


def months_between(first: str, last: str) -> int:
    return 12 * (int(last[:4]) - int(first[:4])) + int(last[5:7]) - int(first[5:7])
