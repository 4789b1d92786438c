"""A search that is stopped, or that fails, gives no plan."""

import os
import signal

import highspy
import pytest

from tests.planning.instances import drawn
from wcl_pipeline import WclError, plan_lanes
from wcl_pipeline.planning.solvers import milp

HARD = drawn(1, count=150, region_count=6)


def while_branching(monkeypatch, act):
    """Call `act` once, from within HiGHS's own search."""
    load, calls = milp.load, [act]

    def loaded(*arguments, **options):
        highs = load(*arguments, **options)
        highs.cbMipInterrupt += lambda _: calls and calls.pop()()
        return highs

    monkeypatch.setattr(milp, "load", loaded)


@pytest.fixture
def ctrl_c():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: os.kill(os.getpid(), signal.SIGINT)
    signal.signal(signal.SIGINT, before)


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize("options", [{}, {"solver": "benders"}, {"method": "standing", "cost_per_site": 900}])
def test_ctrl_c_comes_through(monkeypatch, ctrl_c, options):
    while_branching(monkeypatch, ctrl_c)
    with pytest.raises(KeyboardInterrupt):
        plan_lanes(*HARD, gap=0, **options)


def test_an_error_in_the_solver_is_not_a_finished_search(monkeypatch):
    while_branching(monkeypatch, lambda: 1 / 0)
    with pytest.raises(WclError, match=highspy.Highs().modelStatusToString(highspy.HighsModelStatus.kSolveError)):
        plan_lanes(*HARD, gap=0)
