"""The letters, numbers and names of an .nl file, from its text form or its binary form."""

from __future__ import annotations

import math
import struct
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

from ...errors import InputError

CUT_SHORT = "The file may have been cut short. Write or copy it again."
_SHOWN = 40  # characters of a token, in a message


class Tokens(ABC):
    """A record is a line of the text form. It starts with `letter` or `start`, and ends with `end`."""

    def __init__(self, path: Path) -> None:
        self._path = path

    @property
    @abstractmethod
    def place(self) -> str: ...

    @property
    @abstractmethod
    def is_exhausted(self) -> bool: ...

    @abstractmethod
    def letter(self) -> str: ...

    @abstractmethod
    def start(self) -> None: ...

    @abstractmethod
    def end(self) -> str:
        """Returns the record's comment."""

    @abstractmethod
    def integer(self, is_short: bool = False) -> int: ...

    @abstractmethod
    def real(self) -> float: ...

    @abstractmethod
    def name(self) -> str: ...

    def error(self, message: str, kind: type[InputError] = InputError) -> InputError:
        return kind(f"'{self._path}', {self.place}: {message}")

    def damaged(self, cause: str) -> InputError:
        return self.error(f"{cause}. Write the .nl file again.")

    def below(self, limit: int, what: str) -> int:
        """A count or an index."""
        if not 0 <= (value := self.integer()) < limit:
            raise self.damaged(f"{what} {value} is out of range")
        return value

    def finite(self) -> float:
        if not math.isfinite(value := self.real()):
            raise self.damaged(f"{value} is no finite number")
        return value


class TextTokens(Tokens):
    def __init__(self, path: Path, text: str) -> None:
        super().__init__(path)
        *self._lines, rest = text.split("\n")
        self._number = len(self._lines) + 1
        if rest.strip():
            raise self.error(
                "This line has no end, so the file may have been cut short. If it is whole, add a line end."
            )
        self._number = 0
        self._words: list[str] = []  # those that are left of the record, the last first
        self._comment = ""

    @property
    def place(self) -> str:
        return f"line {self._number}"

    @property
    def is_exhausted(self) -> bool:
        lines = self._lines
        while self._number < len(lines) and not lines[self._number].partition("#")[0].strip():
            self._number += 1
        return self._number == len(lines)

    @property
    def has_more_on_the_line(self) -> bool:
        return bool(self._words)

    def _next_line(self) -> str:
        if self.is_exhausted:
            raise self.error(f"More should follow. {CUT_SHORT}")
        content, _, self._comment = self._lines[self._number].partition("#")
        self._number += 1
        return content.lstrip()

    def letter(self) -> str:
        content = self._next_line()
        self._words = content[1:].split()[::-1]
        return content[0]

    def start(self) -> None:
        self._words = self._next_line().split()[::-1]

    def end(self) -> str:
        if self._words:
            raise self.damaged(f"{self._words[-1][:_SHOWN]!r} is left over on the line")
        return self._comment.strip()

    def name(self) -> str:
        if not self._words:
            raise self.damaged("The line has too few entries")
        return self._words.pop()

    def _number_as(self, kind: Any, what: str) -> Any:
        word = self.name()
        try:
            if word.isascii() and "_" not in word:  # Python would read more than C does
                return kind(word)
        except ValueError:
            pass
        raise self.damaged(f"{word[:_SHOWN]!r} is no {what}")

    def integer(self, is_short: bool = False) -> int:
        if abs(value := self._number_as(int, "whole number")) >= 2**31:
            raise self.damaged("A whole number has more than 32 bits")
        return value

    def real(self) -> float:
        return self._number_as(float, "number")


class BinaryTokens(Tokens):
    """From the byte at `offset` on. `byte_order` is "<" or ">"."""

    def __init__(self, path: Path, data: bytes, offset: int, byte_order: str) -> None:
        super().__init__(path)
        self._data, self._offset = data, offset
        self._short, self._integer, self._real = (struct.Struct(byte_order + code) for code in "hid")

    @property
    def place(self) -> str:
        return f"byte {self._offset}"

    @property
    def is_exhausted(self) -> bool:
        return self._offset == len(self._data)

    def _take(self, count: int) -> bytes:
        if not 0 <= count <= len(self._data) - self._offset:
            raise self.error(f"More should follow. {CUT_SHORT}")
        self._offset += count
        return self._data[self._offset - count : self._offset]

    def letter(self) -> str:
        return chr(self._take(1)[0])

    def start(self) -> None:
        pass

    def end(self) -> str:
        return ""

    def integer(self, is_short: bool = False) -> int:
        layout = self._short if is_short else self._integer
        return layout.unpack(self._take(layout.size))[0]

    def real(self) -> float:
        return self._real.unpack(self._take(self._real.size))[0]

    def name(self) -> str:
        return self._take(self.integer()).decode(errors="replace")
