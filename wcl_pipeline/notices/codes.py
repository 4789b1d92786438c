"""The kinds of warning, as `codes.toml` declares them."""

import tomllib
from pathlib import Path
from typing import NamedTuple

CHANGES_THE_ANSWER, FOR_INFORMATION = RANKS = ("changes_the_answer", "for_information")
UNCODED = "uncoded"


class Kind(NamedTuple):
    place: int  # the worst is 0
    rank: str
    meaning: str
    cure: str


_DECLARED = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
_RANKED = [(code, rank, *words) for rank in RANKS for code, words in _DECLARED[rank].items()]
CODES = {code: Kind(place, *rest) for place, (code, *rest) in enumerate(_RANKED)}
SAID_BETTER_BY: dict[str, str] = _DECLARED["said_better_by"]
