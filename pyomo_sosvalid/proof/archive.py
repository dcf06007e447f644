"""Steps that have left memory, so that a long proof does not fill it.

They are compressed in chunks of consecutive numbers, and kept in a temporary file. Any of them can be read back.
"""

from __future__ import annotations

import io
import itertools
import tempfile
import threading
import weakref
from collections import OrderedDict
from collections.abc import Mapping
from typing import IO, Any, NamedTuple

from ..checker.steps import Step
from ..core.strategy import STRATEGY
from .packed_proof import pack_steps, unpack_steps

FACTS_PER_CHUNK = 64  # few, since a whole chunk is unpacked for one step


def chunk_of(fact: int) -> int:
    return fact // FACTS_PER_CHUNK


def packed_chunks(steps: Mapping[int, Step]) -> dict[int, bytes]:
    groups = itertools.groupby(sorted(steps), chunk_of)
    return {chunk: pack_steps({fact: steps[fact] for fact in facts}) for chunk, facts in groups}


class _Place(NamedTuple):
    """In the file."""

    start: int
    size: int


class Archive:
    def __init__(self, chunks: Mapping[int, bytes] | None = None) -> None:
        self._chunks: dict[int, bytes | _Place] = dict(chunks or {})
        self._bytes_in_memory = 0
        self._file: IO[bytes] | None = None
        self._unpacked: OrderedDict[int, dict[int, Step]] = OrderedDict()  # the one that was read last is last
        self._lock = threading.Lock()  # the clones of a model share their proof

    def __reduce__(self) -> tuple[Any, ...]:
        with self._lock:
            return Archive, ({chunk: self._read(chunk) for chunk in self._chunks},)

    def __bool__(self) -> bool:
        return bool(self._chunks)

    def covers(self, fact: int) -> bool:
        return chunk_of(fact) in self._chunks

    def __getitem__(self, fact: int) -> Step:
        chunk = chunk_of(fact)
        with self._lock:
            steps = self._unpacked.pop(chunk, None) or dict(unpack_steps(self._read(chunk)))
            self._unpacked[chunk] = steps
            if len(self._unpacked) > STRATEGY.unpacked_chunks:
                self._unpacked.popitem(last=False)
        return steps[fact]

    def add(self, chunks: Mapping[int, bytes]) -> None:
        """Each chunk comes once, with all its steps."""
        with self._lock:
            for chunk, packed in chunks.items():
                place = self._write(packed) if self._bytes_in_memory > STRATEGY.archive_bytes else None
                self._chunks[chunk] = place or packed
                self._bytes_in_memory += 0 if place else len(packed)

    def _write(self, packed: bytes) -> _Place | None:
        """None if there is no room on the disk, which is no reason to lose the run."""
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            start = self._file.seek(0, io.SEEK_END)
            return _Place(start, len(packed)) if self._file.write(packed) == len(packed) else None
        except OSError:
            return None

    def _read(self, chunk: int) -> bytes:
        place = self._chunks[chunk]
        if isinstance(place, bytes):
            return place
        assert self._file is not None
        self._file.seek(place.start)
        return self._file.read(place.size)


class Steps(dict[int, Step]):
    """The steps that are in memory. One that is not is fetched from the archive."""

    def __init__(self, steps: Mapping[int, Step] | None = None) -> None:
        super().__init__(steps or {})
        self.archive = Archive()

    def __missing__(self, fact: int) -> Step:
        step = self[fact] = self.archive[fact]
        return step

    def archive_before(self, end: int) -> None:
        """Move out each chunk that lies wholly below this number."""
        old = [fact for fact in self if chunk_of(fact) < chunk_of(end)]
        self.archive.add(packed_chunks({fact: self[fact] for fact in old if not self.archive.covers(fact)}))
        for fact in old:
            del self[fact]
