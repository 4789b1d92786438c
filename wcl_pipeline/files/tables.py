"""The one way in for a user's table, be it GPS or a list kept by hand: its file, its sheets and its heading."""

import csv
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import pyarrow as pa
from python_calamine import CalamineError

from wcl_pipeline.errors import InputError
from wcl_pipeline.files.archives import Source
from wcl_pipeline.files.delimited import read_delimited
from wcl_pipeline.files.headers import HeaderTest, find_heading, named_heading
from wcl_pipeline.files.raw import RawTable
from wcl_pipeline.files.workbooks import is_workbook, read_workbook

DAMAGE = (
    OSError, EOFError, UnicodeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, csv.Error, pa.ArrowException,
    CalamineError,
)  # fmt: skip


def open_tables(
    source: Source, encoding: str | None, is_header: HeaderTest, *, by_hand: bool = False
) -> Iterator[RawTable]:
    """The sheets of a workbook, or the one table of a text.

    A table kept `by_hand` may hold no numbers and has ragged rows, so only its header tells where it starts.
    """
    if is_workbook(source):
        yield from read_workbook(source, partial(named_heading if by_hand else find_heading, is_header=is_header))
    else:
        yield read_delimited(source, encoding, is_header, by_hand=by_hand)


@contextmanager
def naming_faults(place: Callable[[], Path | str]) -> Iterator[None]:
    """Turns whatever goes wrong in reading into an error that starts with the place that had been reached."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place()}: {error}") from None
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(f"{place()}: {error.strerror}. Check the name, and that you may read it.") from None
    except DAMAGE as error:
        cause = " ".join(str(error).split())[:160].rstrip(".")
        raise InputError(f"{place()}: it is damaged or cut short ({cause}). Copy or export it again.") from None
