"""The time left, on a clock that the test moves."""

from types import SimpleNamespace

import pytest

from mab_mech_env._base import forecast
from mab_mech_env._base.forecast import Forecast, Timing


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(forecast, "time", SimpleNamespace(time=lambda: clock.now))
    monkeypatch.setattr(forecast, "slowness", lambda: 2.0)
    return clock


def test_the_first_parts_correct_the_whole_runs_estimate(clock, capsys):
    with Forecast(Timing("the audit", "less"), [10] * 6, lanes=2) as run:
        assert capsys.readouterr().err == "the audit will take roughly 60 s\n"
        for part in (0, 1):
            run.reporter(part).tell(0)
        clock.now = 5
        assert run.seconds_left() == 55
        run.reporter(0).tell(0, planned=95)
        assert run.seconds_left() == 295  # Each part now takes 100 s.
        clock.now = 50
        for part in (0, 1):
            run.finish(part)
        assert run.seconds_left() == 100


def test_parts_that_run_elsewhere_are_timed_by_their_throughput(clock):
    with Forecast(Timing("the benchmark", "less"), [10] * 5) as run:
        for part in (3, 0):
            clock.now += 1
            run.finish(part)
        assert run.seconds_left() == pytest.approx(3)


def test_one_long_part_is_not_shared_among_the_lanes(clock, capsys):
    with Forecast(Timing("the probe", "fewer --steps"), [7200, 1], lanes=2):
        assert capsys.readouterr().err.splitlines()[1] == "To shorten these 4 hours, use fewer --steps."
