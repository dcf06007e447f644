"""Writing a file so that a failure leaves the old one as it was."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import InputError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft to write. It takes the place of `path` once the block ends without an exception.

    Files that are written beside the draft move with it.
    """
    target = path.resolve()
    if target.exists() and not target.is_file():
        raise InputError(f"Cannot write '{path}': it is not a regular file. Give a file name.")
    try:
        folder = tempfile.TemporaryDirectory(dir=target.parent, prefix=".sosvalid-")
    except OSError as error:
        raise InputError(f"Cannot write '{path}': {error.strerror}. Choose a folder that you can write to.") from None
    with folder:
        yield Path(folder.name) / target.name
        for draft in Path(folder.name).iterdir():
            with draft.open("rb+") as stream:
                os.fsync(stream.fileno())
            if (final := target.with_name(draft.name)).exists():
                shutil.copymode(final, draft)
            os.replace(draft, final)
