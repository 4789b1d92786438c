"""Who parses which file: tiny ones go in bundles, small ones a thread each, and a large one has all the threads."""

import sys
import time
import zlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

from wcl_pipeline.errors import InputError, SetupError
from wcl_pipeline.files import archives
from wcl_pipeline.files.decoding import wide_encoding
from wcl_pipeline.files.tables import DAMAGE
from wcl_pipeline.gps.cache import Cache, Parsed, Spread
from wcl_pipeline.gps.discovery import printable
from wcl_pipeline.gps.reading import format_of

_TINY_BYTES = 128 * 2**10
_LARGE_BYTES = 4 * 2**20
_SPLIT_BYTES = 64 * 2**20
_FEWEST_BUNDLED, _USUALLY_BUNDLED, _MOST_BUNDLED = 16, 2_000, 4_000
_BUNDLE_BYTES = 16 * 2**20
_MANY_FILES, _QUIET_S = 1_000, 5


def parse_all(
    paths: Sequence[Path], kept: Cache, threads: int, workers: Spread | None = None
) -> tuple[dict[Path, Parsed | str], dict[str, list[Path]]]:
    """Each file as parsed, or why it cannot be, and the files of each bundle by its key."""

    def on_threads(function: Callable[[Any, Any], Any], tasks: Sequence[Any], shared: Any) -> Iterator[Any]:
        with ThreadPoolExecutor(threads) as pool:
            yield from pool.map(lambda task: function(task, shared), tasks)

    sizes, progress = {path: _size(path) for path in paths}, _Progress(len(paths))
    results: dict[Path, Parsed | str] = {}
    bundles, tasks = {}, _bundles(sizes)
    # Bundles are mostly Python, so threads would only take turns.
    made = _sent(tasks, ["together"], kept, workers) if workers else (None for _ in tasks)
    for bundle, _ in zip(tasks, made, strict=True):
        with suppress(InputError):  # A file that changed meanwhile is found again alone.
            key, parsed = kept.parse_together(bundle)
            bundles[key] = bundle
            results |= parsed
        progress.show(len(results))

    alone = [path for path in paths if path not in results]
    large = {path for path in alone if (_is_split(path, sizes[path]) if workers else sizes[path] > _LARGE_BYTES)}
    small = [path for path in alone if path not in large]
    for path, error in zip(
        small, _sent([[path] for path in small], [], kept, workers or on_threads, bool(workers)), strict=True
    ):
        results[path] = error or _parsed(path, kept)
        progress.show(len(results))
    for path in sorted(large):
        results[path] = _parsed(path, kept, threads, workers)
        progress.show(len(results))
    return results, bundles


def _size(path: Path) -> int:
    """-1 for a file that is not there, which is told when it is read."""
    try:
        return path.stat().st_size
    except OSError:
        return -1


def _bundles(sizes: dict[Path, int]) -> list[list[Path]]:
    """They end at names picked by a hash, so that a file that comes or goes changes little but its own."""
    tiny = [path for path, size in sizes.items() if 0 < size <= _TINY_BYTES]
    bundles: list[list[Path]] = [[]]
    held = 0
    for path in tiny if len(tiny) >= _FEWEST_BUNDLED else ():
        bundles[-1].append(path)
        held += sizes[path]
        is_last = zlib.crc32(path.name.encode(errors="replace")) % _USUALLY_BUNDLED == 0
        if (
            (is_last and len(bundles[-1]) >= _FEWEST_BUNDLED)
            or len(bundles[-1]) == _MOST_BUNDLED
            or held > _BUNDLE_BYTES
        ):
            bundles.append([])
            held = 0
    return list(filter(None, bundles))


def _is_split(path: Path, size: int) -> bool:
    """Only plain text can be read from the middle."""
    with suppress(InputError, *DAMAGE):
        if size > _SPLIT_BYTES and (source := next(archives.sources(path), None)):
            return not (source.packed or wide_encoding(source.head)) and format_of(source) == "text"
    return False


def _sent(
    tasks: list[list[Path]], how: list[str], kept: Cache, spread: Spread, is_remote: bool = True
) -> Iterator[str | None]:
    """For each task in turn, once it is in the cache, its error if it has one."""

    def is_due(task: list[Path]) -> bool:
        with suppress(InputError):
            return not kept.folder(task, *how).is_dir()
        return False

    due = list(map(is_due, tasks))
    wanted = [task for task, needed in zip(tasks, due, strict=True) if needed]
    errors = spread(_parse_files, wanted, (kept, bool(how), is_remote))
    return (next(errors) if needed else None for needed in due)


def _parse_files(paths: list[Path], shared: tuple[Cache, bool, bool]) -> str | None:
    kept, together, is_remote = shared
    if is_remote:
        paths[0].stat()  # That a worker cannot see it is no fault of the file.
    try:
        kept.parse_together(paths) if together else kept.parse_once(paths[0])
    except InputError as error:
        return printable(str(error))
    return None


def _parsed(path: Path, kept: Cache, threads: int = 1, spread: Spread | None = None) -> Parsed | str:
    try:
        return kept.parse_once(path, threads, spread=spread)
    except SetupError:
        raise
    except InputError as error:
        return printable(str(error))


class _Progress:
    """A line on standard error every few seconds, which a terminal, a log and Dagster's UI all show."""

    def __init__(self, files: int) -> None:
        self.files, self.shown_at = files, time.monotonic() - _QUIET_S * (files >= _MANY_FILES)
        self.show(0)

    def show(self, done: int) -> None:
        if (time.monotonic() - self.shown_at >= _QUIET_S and done < self.files) or done == self.files >= _MANY_FILES:
            self.shown_at = time.monotonic()
            print(f"GPS files: {done:,}/{self.files:,}", file=sys.stderr, flush=True)
