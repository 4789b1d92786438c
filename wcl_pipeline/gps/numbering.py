"""Numbers for texts, in order of first sight.

In a large fleet's file nearly every row of a block has another id. Arrow's hash tables are then too big for the
processor's cache, and are built anew for each block.
"""

import numpy as np
import pyarrow as pa

from wcl_pipeline.compute.kernels import kernel

_Texts = tuple[np.ndarray, np.ndarray]  # where each begins, and their bytes


class Numbering:
    def __init__(self) -> None:
        self.texts = pa.array([], pa.string())
        self._slots = np.empty(0, np.int32)

    def number(self, texts: pa.Array) -> np.ndarray:
        """Each one's place in `self.texts`, to which the new ones are added. None may be null."""
        if (room := 2 * (len(self.texts) + len(texts))) > len(self._slots):
            self._slots = np.full(1 << room.bit_length(), -1, np.int32)
            self._enter(self.texts, self.texts[:0])
        numbers, new = self._enter(texts, self.texts)
        if len(new):
            self.texts = pa.concat_arrays([self.texts, texts.take(new)])
        return numbers

    def _enter(self, texts: pa.Array, known: pa.Array) -> tuple[np.ndarray, np.ndarray]:
        numbers, new = np.empty((2, len(texts)), np.int32)
        return numbers, new[: _look_up(_bytes_of(texts), _bytes_of(known), self._slots, numbers, new)]


def _bytes_of(texts: pa.Array) -> _Texts:
    _, starts, content = texts.buffers()
    starts = np.frombuffer(starts, np.int32)[texts.offset :][: len(texts) + 1] if len(texts) else np.zeros(1, np.int32)
    content = np.frombuffer(content or b"", np.uint8)
    starts.flags.writeable = content.flags.writeable = False  # Or numba compiles for each mixture.
    return starts, content


@kernel
def _look_up(texts: _Texts, known: _Texts, slots: np.ndarray, numbers: np.ndarray, new: np.ndarray) -> int:
    """Fills in the numbers and the first row of each new text, and counts those. `slots` is a hash table, with room."""
    old, mask, count = len(known[0]) - 1, len(slots) - 1, 0
    for row in range(len(numbers)):
        slot = _digest(texts, row) & mask
        while slots[slot] >= 0:
            number = slots[slot]
            if (
                _are_equal(texts, row, known, number)
                if number < old
                else _are_equal(texts, row, texts, new[number - old])
            ):
                break
            slot = (slot + 1) & mask
        if slots[slot] < 0:
            slots[slot], new[count] = old + count, row
            count += 1
        numbers[row] = slots[slot]
    return count


@kernel
def _digest(texts: _Texts, row: int) -> int:
    starts, content = texts
    digest = np.uint64(1)
    for place in range(starts[row], starts[row + 1]):
        digest = (digest ^ np.uint64(content[place])) * np.uint64(0x9E3779B97F4A7C15)
    return int(np.int64(digest >> np.uint64(33)))


@kernel
def _are_equal(texts: _Texts, row: int, others: _Texts, other_row: int) -> bool:
    start, other_start = texts[0][row], others[0][other_row]
    length, same = texts[0][row + 1] - start, 0
    if length != others[0][other_row + 1] - other_start:
        return False
    while same < length and texts[1][start + same] == others[1][other_start + same]:
        same += 1
    return same == length
