"""Walking a large XML file in little memory."""

from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml.ElementTree import iterparse

DAMAGED = (ParseError, LookupError, ValueError, OverflowError)


def elements_at(path: Path, *depths: int) -> Iterator[Element]:
    """The elements at these depths, where the root's children are at 1. Each is forgotten once it has been handled."""
    parents: list[Element] = []
    with path.open("rb") as file:
        for event, element in iterparse(file, events=("start", "end")):
            if event == "start":
                parents.append(element)
                continue
            parents.pop()
            if len(parents) in depths:
                yield element
                del parents[-1][:]
