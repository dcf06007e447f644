"""The certificate files of formats 1 and 2: one JSON object, as docs/certificates.md specifies it."""

from __future__ import annotations

import json

from .proof import Proof
from .records import FORMAT, Parser, check_header, damaged, dump_claims, dump_step, dump_variable, fresh_id, typed
from .refusal import BadFile
from .steps import Step

_NEWEST_VERSION = 2


def dumps(proof: Proof) -> str:
    document = {
        "format": FORMAT,
        "version": proof.json_version,
        **dump_claims(proof.claims),
        "variables": [dump_variable(v, item) for v, item in proof.variables.items()],
        "steps": [{"id": number, **dump_step(step)} for number, step in proof.steps.items()],
    }
    return json.dumps(document, separators=(",", ":")) + "\n"


def loads(content: bytes) -> Proof:
    """Raises `BadFile`."""
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise BadFile(f"is damaged or is not JSON ({error}). Save the certificate again.") from None
    with damaged():
        version = check_header(document, _NEWEST_VERSION)
        parser = Parser(version, document["variables"])
        steps: dict[int, Step] = {}
        for record in typed(document["steps"], list):
            steps[fresh_id(record, steps)] = parser.step(record, steps)
        return Proof(parser.variables, steps, parser.claims(document, steps), version)
