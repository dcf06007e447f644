"""Certificate files on disk: which format is written, and a proof that is read only as it is checked."""

from __future__ import annotations

import errno
import gzip
import io
import shutil
import tempfile
import threading
import weakref
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import IO, Any

from ...checker import json_format, stream_format
from ...checker.proof import Proof, Stream
from ...checker.refusal import BadFile
from ...core import limits
from ...core.files import replacing
from ...errors import CertificateFileError
from .step_order import for_a_stream

_GZIP = 16 + zlib.MAX_WBITS  # zlib's name for that container
_LEVEL = 4  # of compression; higher ones take far longer, and save little but on the steps of equal parts
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.ENOENT)  # the last says that no folder is usable
_MOST_IN_MEMORY = 2**18  # bytes of a loaded file; a larger one is kept in a temporary file


def save(proof: Proof, path: Path) -> None:
    """Compressed, unless the name asks for JSON and the proof is of rows alone."""
    with replacing(path) as draft:
        if path.suffix.lower() == ".json" and not proof.claims.is_about_the_optimum:
            draft.write_text(json_format.dumps(proof), encoding="ascii")
        else:
            _write_compressed(proof, draft)
        _check_size(draft.stat().st_size, path)


def _write_compressed(proof: Proof, path: Path) -> None:
    """A proof that repeats itself so much that a reader would refuse it is packed again, without using repeats."""
    level = zlib.Z_BEST_COMPRESSION if proof.lemmas else _LEVEL
    for strategy in zlib.Z_DEFAULT_STRATEGY, zlib.Z_HUFFMAN_ONLY:
        unpacked = _pack(stream_format.lines_of(proof.variables, *for_a_stream(proof)), path, level, strategy)
        if unpacked <= stream_format.most_unpacked(path.stat().st_size, proof.needs_format_4):
            return


def _pack(lines: Iterable[bytes], path: Path, level: int, strategy: int) -> int:
    """Returns the size before compression."""
    packer, size = zlib.compressobj(level, wbits=_GZIP, strategy=strategy), 0
    with path.open("wb") as file:
        for line in lines:
            size += len(line)
            file.write(packer.compress(line))
        file.write(packer.flush())
    return size


def load(path: Path) -> Proof | StoredProof:
    with _blaming(path), path.open("rb") as file:
        _check_size(path.stat().st_size, path)
        if file.peek().startswith((stream_format.MAGIC, *stream_format.FIRST_BYTES)):
            return StoredProof(file, path)
        return json_format.loads(file.read())


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise CertificateFileError(f"Cannot read '{path}': {error.strerror}. Check the path.") from None
    except BadFile as reason:
        raise CertificateFileError(f"'{path}' {reason}") from None


def _check_size(size: int, path: Path) -> None:
    if size > limits.MAX_CERTIFICATE_BYTES:
        raise CertificateFileError(
            f"'{path}' takes {size:,} bytes, past the limit of {limits.MAX_CERTIFICATE_BYTES:,}. "
            "Use a lower degree, or transform the model in parts with targets."
        )


class StoredProof:
    """A `ProofSource` on a private copy of a compressed file, so that the file itself may change or go."""

    def __init__(self, file: IO[bytes], path: Path) -> None:
        self._path, self._lock = path, threading.Lock()
        self._copy = tempfile.SpooledTemporaryFile(_MOST_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, _discard, self._copy)
        try:
            _copy_as_gzip(file, self._copy)
            self._copy.flush()
        except OSError as error:
            if error.errno not in _NO_ROOM and error.filename is None:
                raise
            raise CertificateFileError(
                f"Cannot keep a copy of '{path}' in the temporary folder: {error.strerror}. "
                "Free some room there, or set TMPDIR to another folder."
            ) from None
        copy, lock = self._copy, self._lock
        self._file = stream_format.StreamFile(lambda: io.BufferedReader(_Cursor(copy, lock)), copy.tell())
        self.head, self.claims = self._file.head, self._file.head.claims

    def __reduce__(self) -> tuple[Any, ...]:
        return StoredProof, (io.BytesIO(_Cursor(self._copy, self._lock).readall()), self._path)

    def stream(self) -> Stream:
        """Reading it raises `CertificateFileError` at a step that is damaged."""
        stream = self._file.stream()

        def blamed(items: Iterable[Any]) -> Iterator[Any]:
            with _blaming(self._path):
                yield from items

        return stream._replace(entries=blamed(stream.entries), lemmas=blamed(stream.lemmas))

    def extract(self) -> Proof:
        stream = self.stream()
        lemmas = tuple(stream.lemmas)
        return self.head._replace(steps={number: step for number, step, _ in stream.entries}, lemmas=lemmas)


def _discard(copy: IO[bytes]) -> None:
    with suppress(OSError):  # closing writes what a full disk has refused before
        copy.close()


def _copy_as_gzip(file: IO[bytes], copy: IO[bytes]) -> None:
    """A browser may have unpacked the file on its way."""
    is_packed = file.read(len(stream_format.MAGIC)) == stream_format.MAGIC
    file.seek(0)
    with nullcontext(copy) if is_packed else gzip.GzipFile("", "wb", compresslevel=0, fileobj=copy) as target:
        shutil.copyfileobj(file, target)


class _Cursor(io.RawIOBase):
    """Reads a shared file from its start, at a position of its own."""

    def __init__(self, file: IO[bytes], lock: threading.Lock) -> None:
        self._file, self._lock, self._position = file, lock, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with self._lock:
            self._file.seek(self._position)
            data = self._file.read(len(buffer))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)
