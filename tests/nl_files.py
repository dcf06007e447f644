"""Small .nl files from records, in text or in binary, written to Gay's specification and not by Pyomo."""

import struct


def header(
    form="g", variables=2, constraints=0, objectives=1, logical=0, nonlinear="0 0 0", discrete="0 0 0 0 0", **more
):
    lines = [
        form + more.get("options", "3 1 1 0"),
        f" {variables} {constraints} {objectives} 0 0 {logical}\t# vars, constraints, objectives, ranges, eqns",
        " 0 0",
        " 0 0",
        f" {nonlinear}",
        f" 0 0 {more.get('arithmetic', 0)} 1",
        f" {discrete}",
        f" {more.get('nonzeros', '0 0')}",
        " 0 0",
        f" {more.get('defined', 0)} 0 0 0 0",
    ]
    return "".join(f"{line}\n" for line in lines)


def text(body, **counts):
    """The body has `;` for line ends."""
    return header(**counts) + "".join(f"{line.strip()}\n" for line in body.split(";"))


def binary(body, order="<", **counts):
    """The same. A number with a point is a double, and `@` marks the digit of a bound's kind as a letter."""
    data = header("b", arithmetic=1 if order == "<" else 2, **counts).encode()
    for line in (line.strip() for line in body.split(";")):
        letter, line = (
            (line[1], line[2:]) if line[0] == "@" else (line[0], line[1:]) if line[0].isalpha() else ("", line)
        )
        data += letter.encode()
        for word in line.split():
            if word.isalpha():
                data += struct.pack(f"{order}i", len(word)) + word.encode()
            elif "." in word:
                data += struct.pack(f"{order}d", float(word))
            else:
                data += struct.pack(order + ("h" if letter == "s" else "i"), int(word))
    return data


# max 2 z + d^2 + 7 with d = x - 3 y + exp(x), and a constraint of each kind.
EVERYTHING = (
    "S0 2 priority; 0 5; 2 -1; S5 1 scale; 1 0.25; S3 1 level; 0 4;"
    "V4 2 0; 0 1.0; 1 -3.0; o44; v0;"
    "C0; o2; v0; v1; C1; n0.0; C2; o5; v4; s2; C3; n0.0; C4; n1.5; C5; n0.0;"
    "L0; o20; o23; v0; n0.5; o28; v2; l2;"
    "O0 1; o0; o5; v4; n2.0; n7.0;"
    "d1; 1 -0.5; x2; 0 0.1; 2 3.0;"
    "r; @0 -1.0 2.0; @1 4.0; @2 0.25; @3; @4 2.0; @5 1 4;"
    "b; @0 0.0 1.0; @1 1.0; @0 0.0 5.0; @2 0.0;"
    "k3; 2; 4; 6;"
    "J0 2; 0 0.0; 1 0.0; J1 2; 0 1.0; 2 1.0; J3 1; 1 1.0; J4 1; 1 -1.0; J5 2; 2 1.0; 3 -1.0;"
    "G0 1; 2 2.0"
)
COUNTS = {
    "variables": 4,
    "constraints": 6,
    "logical": 1,
    "nonlinear": "3 2 2",
    "discrete": "0 0 0 1 0",
    "nonzeros": "8 1",
    "defined": 1,
}
TEXT = text(EVERYTHING.replace("@", ""), **COUNTS)
BINARY = binary(EVERYTHING, **COUNTS)
