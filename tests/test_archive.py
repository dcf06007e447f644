"""`proof/archive.py`: steps that have left memory come back as they were."""

import pickle
import random
import tempfile

import pytest
from flint import fmpq

from pyomo_sosvalid.algebra.variables import Variables
from pyomo_sosvalid.checker.steps import Step, Term
from pyomo_sosvalid.proof import archive
from pyomo_sosvalid.proof.ledger import Ledger


def archived_at_random(seed):
    """A ledger that was archived and read at random times, with all that was written to it."""
    rng, ledger, written = random.Random(seed), Ledger(Variables()), {}
    for _ in range(1500):
        number = fmpq(rng.getrandbits(90), rng.getrandbits(70) + 1)
        step = Step("sum", {(rng.randrange(5),): number}, terms=(Term(-number, (rng.randrange(ledger.next + 1),)),))
        written[ledger.record(step)] = step
        if rng.random() < 0.01:
            rng.choice([ledger.archive, ledger.set_numbers_aside])()
            ledger[rng.choice(list(written))]
    ledger.archive()
    return ledger, written


@pytest.fixture(autouse=True)
def little_memory(vary):
    vary(archive_bytes=5000, unpacked_chunks=2)


@pytest.mark.parametrize("seed", range(3))
def test_every_step_comes_back_here_and_after_pickling(seed):
    ledger, written = archived_at_random(seed)
    assert len(ledger.steps) < archive.FACTS_PER_CHUNK
    for copy in pickle.loads(pickle.dumps(ledger)), ledger:
        assert {fact: copy.steps[fact] for fact in written} == written
        with pytest.raises(KeyError):
            copy[copy.next]


def test_without_a_disk_the_steps_stay_in_memory(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    ledger, written = archived_at_random(0)
    assert {fact: ledger.steps[fact] for fact in written} == written
