"""The certificate file of formats 3 and 4: compressed lines of JSON, as docs/certificates.md specifies it."""

from __future__ import annotations

import gzip
import json
import zlib
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import IO, Any

from ..algebra.variables import Variables
from .differences import Differences
from .proof import Block, Claims, Entry, Premise, Proof, Stream, Witness
from .records import (
    FORMAT,
    Parser,
    check_header,
    damaged,
    dump_claims,
    dump_proof,
    dump_step,
    dump_variable,
    parse_proof,
    rational,
    typed,
)
from .refusal import BadFile
from .work import FREE_BYTES, FREE_WORK, MAX_EXPANSION, MAX_EXPANSION_OF_FORMAT_4, WORK_PER_BYTE

VERSION = 3
NEWEST_VERSION = 4  # it is written only for a proof with lemmas or parameters
MAGIC = b"\x1f\x8b"  # every gzip file starts with these
# Of the first line, as it is written.
FIRST_BYTES = tuple(f'{{"format":"{FORMAT}","version":{v},"fixed'.encode() for v in (VERSION, NEWEST_VERSION))
_CHUNK = 2**16


def lines_of(variables: Variables, claims: Claims, stream: Stream) -> Iterator[bytes]:
    """The steps must be numbered from 0."""
    lemmas = list(stream.lemmas)
    is_newest = bool(lemmas or claims.parameters)
    head = {
        "format": FORMAT,
        "version": NEWEST_VERSION if is_newest else VERSION,
        **dump_claims(claims),
        "least": None if claims.least is None else str(claims.least),
        "point": None if claims.witness is None else _dump_witness(claims.witness),
        "variables": [dump_variable(v, item) for v, item in variables.items()],
        "steps": stream.length,
    }
    records: Iterable[dict[str, Any]]
    records = (dump_step(step) | ({"forget": forgotten} if forgotten else {}) for _, step, forgotten in stream.entries)
    if is_newest:
        head = Differences(are_written=True).of_head(head) | {"lemmas": len(lemmas)}
        records = map(Differences(are_written=True).of_step, records)
    yield from map(_line, chain([head], map(dump_proof, lemmas), records))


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


def most_unpacked(size: int, is_format_4: bool) -> int:
    """The bytes that a file of this size may unpack to."""
    return FREE_BYTES + (MAX_EXPANSION_OF_FORMAT_4 if is_format_4 else MAX_EXPANSION) * size


class StreamFile:
    """`head` is the proof without its steps, which `stream` reads afresh each time. Both raise `BadFile`."""

    def __init__(self, opened: Callable[[], IO[bytes]], size: int) -> None:
        self._opened, self._size, self._most_unpacked = opened, size, most_unpacked(size, is_format_4=False)
        start = next(self._unpacked(lambda file, _: file.read(len(FIRST_BYTES[-1]))), b"")
        self._most_unpacked = most_unpacked(size, is_format_4=start == FIRST_BYTES[-1])
        for _ in self._unpacked(lambda file, most: file.read(min(most, _CHUNK))):
            pass  # this tests the checksum and the size, before anything is parsed
        with damaged():
            document = json.loads(next(self._lines(), b""))
            self._version, self._lemmas = check_header(document, NEWEST_VERSION), 0
            if self._version < VERSION:
                raise BadFile("is a compressed file of an earlier format. Unpack it first.")
            if self._version == NEWEST_VERSION:
                document, self._lemmas = (
                    Differences(are_written=False).of_head(document),
                    typed(document["lemmas"], int),
                )
            parser = Parser(self._version, document["variables"])
            self._length = typed(document["steps"], int)
            claims = parser.claims(document, range(self._length))._replace(
                least=None if document["least"] is None else rational(document["least"]),
                witness=None if document["point"] is None else _witness(document["point"]),
            )
        self._parser, self.head = parser, Proof(parser.variables, {}, claims)

    def _unpacked(self, read: Callable[[gzip.GzipFile, int], bytes]) -> Iterator[bytes]:
        left = self._most_unpacked
        try:
            with self._opened() as packed, gzip.GzipFile(fileobj=packed) as file:
                while part := read(file, left + 1):
                    if (left := left - len(part)) < 0:
                        times = self._most_unpacked // self._size
                        raise BadFile(f"unpacks to over {times} times its size, as no saved certificate does.")
                    yield part
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise BadFile(f"is damaged ({error}). Save the certificate again.") from None

    def _lines(self) -> Iterator[bytes]:
        return self._unpacked(gzip.GzipFile.readline)

    def stream(self) -> Stream:
        return Stream(self._entries(), self._length, FREE_WORK + WORK_PER_BYTE * self._size, self._read_lemmas())

    def _read_lemmas(self) -> Iterator[Proof]:
        with damaged():
            for line in islice(self._lines(), 1, 1 + self._lemmas):
                yield parse_proof(json.loads(line), self._version)

    def _entries(self) -> Iterator[Entry]:
        known, count, differences = set[int](), 0, Differences(are_written=False)
        with damaged():
            for number, line in enumerate(islice(self._lines(), 1 + self._lemmas, None)):
                record = json.loads(line)
                if self._version == NEWEST_VERSION:
                    record = differences.of_step(record)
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
