"""Seeded changes to certificate files."""

import copy
import gzip
import json
from fractions import Fraction

WORDS = "given assume sum shave round discharge curve circle binary step integer sin cos exp log lower upper equal x y"


def read_lines(path):
    """A file of format 3 as one object, with its steps in a list."""
    head, *steps = map(json.loads, gzip.decompress(path.read_bytes()).splitlines())
    return head | {"steps": steps}


def write_lines(document, path, length=None):
    steps = document.get("steps") if isinstance(document.get("steps"), list) else []
    head = document | {"steps": len(steps) if length is None else length}
    path.write_bytes(gzip.compress("".join(json.dumps(record) + "\n" for record in [head, *steps]).encode(), 1))
    return path


def mutate(document, rng):
    """Change, drop, repeat or swap one part of the file, chosen by a random walk down its tree."""
    keys = ["steps"] * 12 + ["variables"] * 3 + ["point"] * (8 * ("point" in document)) + list(document)
    parent, key = document, rng.choice(keys)
    while isinstance(parent[key], (list, dict)) and parent[key] and rng.random() < 0.9:
        parent = parent[key]
        key = rng.choice(list(parent)) if isinstance(parent, dict) else rng.randrange(len(parent))
    value, action = parent[key], rng.random()
    if action < 0.1:
        del parent[key]
    elif action < 0.15:
        parent[key] = rng.choice([None, [], {}, -1, 1.5, "x", True, [[]], 10**400])
    elif isinstance(value, list) and value:
        value.insert(rng.randrange(len(value)), copy.deepcopy(rng.choice(value)))
    elif isinstance(value, bool):
        parent[key] = not value
    elif isinstance(value, int):
        place = rng.randrange(len(document["steps"]))
        parent[key] = rng.choice([value + 1, value - 1, -value, document["steps"][place].get("id", place)])
    elif isinstance(value, str) and value.lstrip("-").replace("/", "").isdigit():
        factor = rng.choice([-1, 2, Fraction(1, 2), Fraction(999, 1000), Fraction(1001, 1000)])
        parent[key] = str(Fraction(value) * factor)
    else:
        parent[key] = rng.choice(WORDS.split())
