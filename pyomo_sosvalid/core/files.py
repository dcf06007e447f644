"""Reading a file, and writing one so that a failure leaves the old one as it was."""

from __future__ import annotations

import codecs
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError, SizeLimitError


def read_bytes(path: Path, most: int | None = None) -> bytes:
    """One byte past the `most` is read, and no more."""
    try:
        with path.open("rb") as stream:
            data = stream.read(-1 if most is None else most + 1)
    except OSError as error:
        raise InputError(f"Cannot read '{path}': {error.strerror}. Check the path.") from None
    if most is not None and len(data) > most:
        raise SizeLimitError(f"'{path}' is larger than the limit of {most // 2**20} MB. Split the model.")
    return data


def decoded(data: bytes) -> str:
    """A file's text, however an editor saved it."""
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path) -> str:
    return decoded(read_bytes(path))


def _drafts(path: Path) -> tempfile.TemporaryDirectory[str]:
    if path.exists() and not path.is_file():
        raise InputError(f"Cannot write '{path}': it is not a regular file. Give a file name.")
    try:
        return tempfile.TemporaryDirectory(dir=path.resolve().parent, prefix=".sosvalid-")
    except OSError as error:
        raise InputError(f"Cannot write '{path}': {error.strerror}. Choose a folder that you can write to.") from None


def check_writable(*paths: Path | None, inputs: Iterable[Path] = ()) -> None:
    """Fail before the work, not after it. None of them may overwrite another, or one of the `inputs`."""
    taken = [path.resolve() for path in inputs]
    for path in filter(None, paths):
        if path.resolve() in taken:
            raise InputError(f"'{path}' is named twice, and would be overwritten. Choose another file.")
        _drafts(path).cleanup()
        taken.append(path.resolve())


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft to write. It takes the place of `path` once the block ends without an exception.

    Files that are written beside the draft move with it.
    """
    target, folder = path.resolve(), _drafts(path)
    with folder:
        yield Path(folder.name) / target.name
        for draft in Path(folder.name).iterdir():
            with draft.open("rb+") as stream:
                os.fsync(stream.fileno())
            if (final := target.with_name(draft.name)).exists():
                shutil.copymode(final, draft)
            os.replace(draft, final)
