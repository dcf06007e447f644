"""`pyomo_io/files/certificate_files.py` and `checker/stream_format.py`: the compressed file, whole or damaged."""

import gzip
import itertools
import json
import math
import random

import pytest
from mutants import read_lines, write_lines
from solved_models import ripple
from support import ROOT, disc, points_in_a_square, relax
from test_released import STORED
from test_tree import grown, root_of

import pyomo_sosvalid as sv
from pyomo_sosvalid.checker.proof import Claims
from pyomo_sosvalid.core.budget import Budget
from pyomo_sosvalid.proof.extraction import LedgerProof
from pyomo_sosvalid.pyomo_io.files import certificate_files

DATA = ROOT / "tests" / "data"
SAMPLE = DATA / "certificate-3-ripple.gz"


@pytest.mark.parametrize("name", STORED)
def test_an_earlier_format_proves_the_same_once_it_is_compressed(name, tmp_path):
    (build, options, _), earlier = STORED[name], sv.Certificate.load(DATA / f"{name}.json")
    earlier.save(tmp_path / "proof")
    assert read_lines(tmp_path / "proof")["version"] == 3
    assert sv.verify(build(), sv.Certificate.load(tmp_path / "proof"), **options) == sv.verify(
        build(), earlier, **options
    )


def test_a_loaded_certificate_outlives_its_file_and_is_saved_again(tmp_path):
    lp = relax(disc(), work_limit=1)
    sv.get_certificate(lp).save(tmp_path / "proof")
    certificate = sv.Certificate.load(tmp_path / "proof")
    (tmp_path / "proof").write_text("gone")
    certificate.save(tmp_path / "proof.json")
    assert json.loads((tmp_path / "proof.json").read_text())["version"] == 2
    assert sv.verify(disc(), certificate) == sv.verify(disc(), sv.Certificate.load(tmp_path / "proof.json"))
    assert certificate.to_sympy(0) == sv.get_certificate(lp).to_sympy(0)


def test_a_file_that_was_unpacked_on_its_way_still_verifies(tmp_path):
    (tmp_path / "proof").write_bytes(gzip.decompress(SAMPLE.read_bytes()).replace(b"\n", b"\r\n"))
    assert sv.verify(ripple(), sv.Certificate.load(tmp_path / "proof")) == sv.verify(
        ripple(), sv.Certificate.load(SAMPLE)
    )


def test_a_write_that_is_interrupted_leaves_the_earlier_file(tmp_path, monkeypatch):
    def lines_then_ctrl_c(*arguments):
        yield b"{}\n"
        raise KeyboardInterrupt

    (tmp_path / "proof").write_bytes(b"earlier")
    monkeypatch.setattr(certificate_files.stream_format, "lines_of", lines_then_ctrl_c)
    with pytest.raises(KeyboardInterrupt):
        sv.Certificate.load(SAMPLE).save(tmp_path / "proof")
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [("proof", b"earlier")]


def test_damaged_bytes_are_refused_on_loading(tmp_path):
    rng, content = random.Random(0), SAMPLE.read_bytes()
    for _ in range(60):
        at = rng.randrange(10, len(content))  # gzip's own header has no checksum
        changed = bytes([content[at] ^ rng.randrange(1, 256)])
        (tmp_path / "proof").write_bytes(content[:at] + rng.choice([b"", changed + content[at + 1 :]]))
        with pytest.raises(sv.CertificateFileError):
            sv.Certificate.load(tmp_path / "proof")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "damaged"),
        (b"[]\n", "is not a"),
        (b"\xff\xfe\x00", "damaged"),
        (b"[" * 100_000, "damaged"),
        (b'{"format": "pyomo-sosvalid certificate", "version": 5}\n', "Upgrade"),
        ((DATA / "certificate-2.json").read_bytes(), "Unpack it"),
        (b" " * 2**26, "unpacks to over"),
    ],
    ids=range(7),
)
def test_a_compressed_file_with_something_else_in_it(content, message, tmp_path):
    (tmp_path / "proof").write_bytes(gzip.compress(content, 1))
    with pytest.raises(sv.CertificateFileError, match=message):
        sv.Certificate.load(tmp_path / "proof")


def test_a_proof_that_compresses_too_well_is_still_saved_so_that_it_loads(tmp_path):
    document = read_lines(SAMPLE) | {"least": None, "point": None}
    steps = [{"id": i, **step} for i, step in enumerate(document["steps"])]
    document |= {"version": 2, "steps": steps, "rows": [document["bound"]] * 400_000}
    (tmp_path / "proof.json").write_text(json.dumps(document))
    sv.Certificate.load(tmp_path / "proof.json").save(tmp_path / "proof")
    assert len(sv.Certificate.load(tmp_path / "proof")) == 400_000


@pytest.mark.parametrize("fault", ["short", "forgotten", "bound forgotten"])
def test_steps_that_are_missing(fault, tmp_path):
    document = read_lines(SAMPLE)
    if fault == "forgotten":
        document["steps"][0]["forget"] = [0]
    if fault == "bound forgotten":
        document["steps"][-1]["forget"] = [document["bound"]]
    path = write_lines(document, tmp_path / "proof", len(document["steps"]) + (fault == "short"))
    with pytest.raises(sv.CertificateFileError, match="damaged"):
        sv.verify(ripple(), sv.Certificate.load(path))


def test_a_tree_is_checked_with_few_of_its_steps_held(tmp_path):
    model, sizes = points_in_a_square(6), []
    for work in 0.2, 1.2:
        program = root_of(model)
        bound = grown(program, -0.37, work).prove(Budget(600, math.inf))
        sv.Certificate(LedgerProof(program.ledger, Claims((), bound=bound.fact))).save(tmp_path / "proof")
        changes = [1 - len(step.get("forget", [])) for step in read_lines(tmp_path / "proof")["steps"]]
        sizes.append((len(changes), max(itertools.accumulate(changes))))
        assert sv.verify(model, sv.Certificate.load(tmp_path / "proof")).bound == bound.value
    (few_steps, few_held), (many_steps, many_held) = sizes
    assert many_steps > 5 * few_steps and many_held < 2 * few_held
