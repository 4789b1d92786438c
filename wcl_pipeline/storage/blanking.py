"""Taking names out of the text that an output folder keeps: records, results and the history of runs."""

import html
import json
import re
import sqlite3
from collections.abc import Collection, Iterable
from contextlib import closing
from pathlib import Path

from wcl_pipeline.storage.store import write_whole

BLANK = "(not kept)"
_QUOTES = ("'", "&#39;", "&#x27;")
_LONGEST_ID = 40


def quoted(vehicle: str) -> str:
    """A vehicle's id as a message must show it, for `Blanker` to find it again."""
    shown = "".join(letter if letter.isprintable() and letter != "'" else "?" for letter in vehicle[:_LONGEST_ID])
    return f"'{shown}'"


class Blanker:
    """Messages put a vehicle's id in quotes, which keeps an id like 12 apart from other numbers."""

    def __init__(self, vehicles: Collection[str], files: Collection[str]) -> None:
        self.vehicles = {form for name in vehicles for form in _forms(name) | _forms(quoted(name)[1:-1])}
        patterns = [
            f"{quote}(?P<q{place}>[^\\n]{{1,{12 * _LONGEST_ID}}}?){quote}" for place, quote in enumerate(_QUOTES)
        ]
        names = sorted({form for name in files for form in _forms(name)}, key=len, reverse=True)
        self.files = re.compile("|".join(map(re.escape, names))) if names else None
        # A lookahead, so that an apostrophe earlier in the sentence does not use up the opening quote.
        self.quoted = re.compile(f"(?=({'|'.join(patterns)}))")

    def text(self, text: str) -> str:
        for found in {match[1] for match in self.quoted.finditer(text) if self.vehicles & set(match.groups()[1:])}:
            text = text.replace(found, BLANK)
        return self.files.sub(BLANK, text) if self.files else text

    def text_files(self, paths: Iterable[Path]) -> None:
        for path in paths:
            before = path.read_text(encoding="utf-8")
            if (after := self.text(before)) != before:
                write_whole(path, after)

    def database(self, path: Path) -> None:
        """Every text in a SQLite file. It is then rewritten, since freed pages keep what they held."""
        with closing(sqlite3.connect(path, timeout=60, isolation_level=None)) as database:
            database.create_function("blank", 1, self.text)
            columns = "SELECT m.name, c.name FROM sqlite_master m, pragma_table_info(m.name) c WHERE m.type = 'table'"
            for table, column in database.execute(f"{columns} AND c.type = 'TEXT'").fetchall():
                is_named = f'CASE WHEN typeof("{column}") = \'text\' THEN blank("{column}") != "{column}" END'
                database.execute(f'UPDATE "{table}" SET "{column}" = blank("{column}") WHERE {is_named}')
            if database.total_changes:
                database.executescript("VACUUM; PRAGMA wal_checkpoint(TRUNCATE)")


def _forms(name: str) -> set[str]:
    return {name, json.dumps(name)[1:-1], html.escape(name)}
