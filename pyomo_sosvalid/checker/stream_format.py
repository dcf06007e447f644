"""The certificate file of format 3: compressed lines of JSON, as docs/certificates.md specifies it."""

from __future__ import annotations

import gzip
import json
import zlib
from collections.abc import Callable, Iterable, Iterator
from typing import IO, Any

from ..algebra.variables import Variables
from .proof import Block, Claims, Entry, Premise, Proof, Stream, Witness
from .records import FORMAT, Parser, check_header, damaged, dump_claims, dump_step, dump_variable, rational, typed
from .refusal import BadFile
from .work import FREE_BYTES, FREE_WORK, MAX_EXPANSION, WORK_PER_BYTE

VERSION = 3
MAGIC = b"\x1f\x8b"  # every gzip file starts with these
FIRST_BYTES = f'{{"format":"{FORMAT}","version":{VERSION},'.encode()  # of the first line, as it is written
_CHUNK = 2**16


def lines_of(variables: Variables, claims: Claims, stream: Stream) -> Iterator[bytes]:
    """The steps must be numbered from 0."""
    head = {
        "format": FORMAT,
        "version": VERSION,
        **dump_claims(claims),
        "least": None if claims.least is None else str(claims.least),
        "point": None if claims.witness is None else _dump_witness(claims.witness),
        "variables": [dump_variable(v, item) for v, item in variables.items()],
        "steps": stream.length,
    }
    yield _line(head)
    for _, step, forgotten in stream.entries:
        yield _line(dump_step(step) | ({"forget": forgotten} if forgotten else {}))


def _line(record: dict[str, Any]) -> bytes:
    return json.dumps(record, separators=(",", ":")).encode() + b"\n"


def _dump_witness(witness: Witness) -> dict[str, Any]:
    return {
        "values": {name: str(value) for name, value in witness.values.items()},
        "choices": witness.choices,
        "blocks": [[equations, {name: str(r) for name, r in radii.items()}] for equations, radii in witness.blocks],
        "combinations": [
            [name, [[equation, str(weight)] for equation, weight in weights.items()]]
            for name, weights in witness.combinations.items()
        ],
        "attained": str(witness.attained),
    }


def most_unpacked(size: int) -> int:
    """The bytes that a file of this size may unpack to."""
    return FREE_BYTES + MAX_EXPANSION * size


class StreamFile:
    """`head` is the proof without its steps, which `stream` reads afresh each time. Both raise `BadFile`."""

    def __init__(self, opened: Callable[[], IO[bytes]], size: int) -> None:
        self._opened, self._size = opened, size
        for _ in self._unpacked(lambda file, most: file.read(min(most, _CHUNK))):
            pass  # this tests the checksum and the size, before anything is parsed
        with damaged():
            document = json.loads(next(self._lines(), b""))
            if check_header(document, VERSION) < VERSION:
                raise BadFile("is a compressed file of an earlier format. Unpack it first.")
            parser = Parser(VERSION, document["variables"])
            self._length = typed(document["steps"], int)
            claims = parser.claims(document, range(self._length))._replace(
                least=None if document["least"] is None else rational(document["least"]),
                witness=None if document["point"] is None else _witness(document["point"]),
            )
        self._parser, self.head = parser, Proof(parser.variables, {}, claims)

    def _unpacked(self, read: Callable[[gzip.GzipFile, int], bytes]) -> Iterator[bytes]:
        left = most_unpacked(self._size)
        try:
            with self._opened() as packed, gzip.GzipFile(fileobj=packed) as file:
                while part := read(file, left + 1):
                    if (left := left - len(part)) < 0:
                        raise BadFile(f"unpacks to over {MAX_EXPANSION} times its size, as no saved certificate does.")
                    yield part
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise BadFile(f"is damaged ({error}). Save the certificate again.") from None

    def _lines(self) -> Iterator[bytes]:
        return self._unpacked(gzip.GzipFile.readline)

    def stream(self) -> Stream:
        return Stream(self._entries(), self._length, FREE_WORK + WORK_PER_BYTE * self._size)

    def _entries(self) -> Iterator[Entry]:
        lines, known, count = self._lines(), set[int](), 0
        next(lines)
        with damaged():
            for number, line in enumerate(lines):
                record = json.loads(line)
                step = self._parser.step(record, known)
                known.add(number)
                forgotten = self._parser.facts(record.get("forget", []), known)
                known.difference_update(forgotten)
                yield Entry(number, step, forgotten)
                count += 1
            if count != self._length or not known.issuperset(self.head.claims.facts):
                raise ValueError("it has not the steps that its first line announces")


def _witness(record: dict[str, Any]) -> Witness:
    return Witness(
        {name: rational(value) for name, value in record["values"].items()},
        {name: typed(choice, int) for name, choice in record["choices"].items()},
        tuple(
            Block(tuple(map(_name, equations)), {name: rational(radius) for name, radius in radii.items()})
            for equations, radii in record["blocks"]
        ),
        {
            _name(name): {_name(equation): rational(weight) for equation, weight in weights}
            for name, weights in record["combinations"]
        },
        rational(record["attained"]),
    )


def _name(items: Iterable[Any]) -> Premise:
    source, component, side = (typed(item, str) for item in typed(items, list))
    return source, component, side
