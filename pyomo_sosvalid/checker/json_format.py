"""The certificate files of formats 1, 2 and 4 that are one JSON object, as docs/certificates.md specifies it."""

from __future__ import annotations

import json
from typing import Any

from .proof import Proof
from .records import FORMAT, check_header, damaged, dump_proof, parse_proof, typed
from .refusal import BadFile
from .stream_format import NEWEST_VERSION, VERSION


def document_of(proof: Proof) -> dict[str, object]:
    head: dict[str, object] = {"format": FORMAT, "version": proof.json_version}
    if proof.needs_format_4:
        head |= {"version": NEWEST_VERSION, "lemmas": list(map(dump_proof, proof.lemmas))}
    return head | dump_proof(proof)


def dumps(proof: Proof) -> str:
    return json.dumps(document_of(proof), separators=(",", ":")) + "\n"


def loads(content: bytes) -> Proof:
    """Raises `BadFile`."""
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise BadFile(f"is damaged or is not JSON ({error}). Save the certificate again.") from None
    return proof_of(document)


def proof_of(document: Any) -> Proof:
    """Raises `BadFile`."""
    with damaged():
        version = check_header(document, NEWEST_VERSION)
        if version == VERSION:
            raise BadFile(f"has format version {VERSION}, which is never one JSON object. Save the certificate again.")
        lemmas = typed(document["lemmas"], list) if version == NEWEST_VERSION else []
        return parse_proof(document, version)._replace(lemmas=tuple(parse_proof(item, version) for item in lemmas))
