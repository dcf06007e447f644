"""`common/threads.py`."""

import highspy

from pyomo_sosvalid.common.threads import steady


def test_only_the_outermost_block_resets_the_threads_of_highs(monkeypatch):
    resets = []
    monkeypatch.setattr(highspy.Highs, "resetGlobalScheduler", resets.append)
    with steady():
        with steady():
            pass
        assert not resets
    assert resets == [True]
