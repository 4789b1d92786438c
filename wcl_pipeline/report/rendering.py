"""What the pages share: their templates, with all text escaped. It stays light, as every run writes the index."""

import base64
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from wcl_pipeline.report import wording

_FOLDER = Path(__file__).parent
_FILTERS = (
    wording.amount,
    wording.count,
    wording.distance,
    wording.figure,
    wording.heading,
    wording.large,
    wording.money,
    wording.month_name,
    wording.percent,
    wording.price,
    wording.street_name,
)


def render(template: str, /, **values: Any) -> str:
    return _templates().get_template(template).render(values)


def joined(*names: str) -> str:
    """The text of these files of the package."""
    return "\n".join((_FOLDER / name).read_text(encoding="utf-8") for name in names)


def data_url(svg: bytes) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=FileSystemLoader(_FOLDER / "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    templates.filters.update({function.__name__: function for function in _FILTERS})
    templates.globals.update(ratio=wording.ratio)
    return templates
