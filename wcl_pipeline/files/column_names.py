"""Which of a hand-kept table's headings is which column, and which others look meant for us."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher

from wcl_pipeline.errors import InputError

SHAPEFILE_NAME_LETTERS = 10
SECONDS, METRES, DEGREES = "s|secs?|seconds|秒", "m|metres|meters|米", "°|deg|degrees|dd|wgs84"
_MISSPELT = 0.8


@dataclass(frozen=True)
class Column:
    """The patterns are of a heading in lower case, with only its letters and digits."""

    name: str
    spellings: str = ""  # other headings that surely mean it
    unit: str = ""  # that may follow a heading or a number
    lookalikes: str = ""  # found in a heading that may mean it

    def rank(self, heading: str) -> int | None:
        """0 for its own name, also as a shapefile cuts it; 1 for another spelling; None for another column."""
        if bare(heading) in (bare(self.name), bare(self.name[:SHAPEFILE_NAME_LETTERS])):
            return 0
        spelt = re.fullmatch(
            f"(?:{bare(self.name)}|{self.spellings or '(?!)'})(?:(?:in)?(?:{self.unit}))?", bare(heading)
        )
        return 1 if spelt else None

    def is_like(self, heading: str) -> bool:
        if self.lookalikes and re.search(self.lookalikes, bare(heading)):
            return True
        if not self.lookalikes and not self.spellings:  # a column that only we write
            return False
        return SequenceMatcher(None, bare(heading), bare(self.name)).ratio() >= _MISSPELT


LON = Column("lon", "(?:stop)?(?:lon|lng|long|longitude)|x|xcoord|pointx|经度", DEGREES, "^lon|easting")
LAT = Column("lat", "(?:stop)?(?:lat|latitude)|y|ycoord|pointy|纬度", DEGREES, "^lat|northing")
APPROACH_ID = Column("approach_id", "approach(?:no|number|code|ids)?", lookalikes="approach")


def bare(heading: str) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", heading[:200]).lower())


def find_columns(headings: Sequence[str], columns: Sequence[Column]) -> dict[str, int]:
    """The place of each column that the headings have."""
    places = {}
    for column in columns:
        ranks = sorted((rank, i) for i, heading in enumerate(headings) if (rank := column.rank(heading)) is not None)
        if len(ranks) > 1 and ranks[0][0] == ranks[1][0]:
            raise InputError(f"two columns stand for {column.name}. Remove or rename one.")
        if ranks:
            places[column.name] = ranks[0][1]
    return places


def lookalikes(headings: Sequence[str], columns: Sequence[Column], places: dict[str, int]) -> dict[str, str]:
    """The unread headings that may stand for a column, each with that column's name."""
    unread = [heading for place, heading in enumerate(headings) if heading and place not in places.values()]
    return {
        heading: column.name
        for column in reversed(columns)
        for heading in unread
        if (column.rank(heading) is not None if column.name in places else column.is_like(heading))
    }
