"""Writing a file so that a failure leaves the old one as it was."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError


def _drafts(path: Path) -> tempfile.TemporaryDirectory[str]:
    if path.exists() and not path.is_file():
        raise InputError(f"Cannot write '{path}': it is not a regular file. Give a file name.")
    try:
        return tempfile.TemporaryDirectory(dir=path.resolve().parent, prefix=".sosvalid-")
    except OSError as error:
        raise InputError(f"Cannot write '{path}': {error.strerror}. Choose a folder that you can write to.") from None


def check_writable(path: Path) -> None:
    """Fail before the work, not after it."""
    _drafts(path).cleanup()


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
