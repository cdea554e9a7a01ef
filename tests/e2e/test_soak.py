"""scripts/soak, briefly, and that its verdict fails on loss and on growth."""
import collections
import subprocess
import sys

import pytest

from bench.soak import __main__ as command, events, verdict
from bench.soak.ledger import Ledger, Series
from bench.soak.link import Fault
from support import ROOT, WEIR

BRIEFLY = ["--weir", str(WEIR), "--minutes", "0.05", "--connections", "100"]
MIB = 1 << 20


@pytest.mark.threaded
def test_a_short_run_passes():
    result = subprocess.run([ROOT / "scripts/soak", *BRIEFLY], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "| Lost, repeated, out of order or failed | 0 |" in result.stdout


@pytest.mark.slow
def test_a_run_that_loses_events_fails(monkeypatch, capsys):
    send = events.Publisher._send

    async def lose_some(self, texts):
        await send(self, texts[1:] if len(texts) == 7 else texts)

    monkeypatch.setattr(events.Publisher, "_send", lose_some)
    monkeypatch.setattr(sys, "argv", ["soak", *BRIEFLY])
    monkeypatch.setattr("gc.set_threshold", lambda _: None)
    assert command.main() == 1
    assert any(line.startswith("FAILED") and "in silence" in line
               for line in capsys.readouterr().out.splitlines())


def joined_ledger():
    """Of a reader that subscribed while 4 and 5 were on their way."""
    ledger = Ledger(Series("t", sent=5, acknowledged=3))
    ledger.start_anew()
    ledger.settle()
    return ledger


@pytest.mark.parametrize("numbers", [[3], [7], [4, 6], [6, 6], [5, 4]])
def test_a_ledger_refuses_a_loss_a_repeat_and_another_order(numbers):
    ledger = joined_ledger()
    for number in numbers[:-1]:
        ledger.record(number)
    with pytest.raises(Fault):
        ledger.record(numbers[-1])


def test_a_ledger_takes_a_gap_that_was_reported_and_knows_what_is_still_owed():
    ledger = joined_ledger()
    assert ledger.is_owed(6) and not ledger.is_owed(5)
    ledger.allow_gap()
    ledger.record(9)
    assert ledger.is_owed(10) and not ledger.is_owed(9)


def failures(memory=lambda minute: 100 * MIB, descriptors=lambda minute: 10_000, after=None,
             descriptors_after=10, missing=None):
    def sample(minute, resident_bytes, open_files, metrics=None):
        return verdict.Sample(60 * minute, resident_bytes, open_files,
                              collections.defaultdict(float, metrics or {}), minute >= 3)

    counts = collections.Counter(name for name in verdict.MUST_HAPPEN if name != missing)
    samples = [sample(minute, memory(minute), descriptors(minute)) for minute in range(21)]
    return verdict.failures_of(verdict.Outcome(
        counts, [], sample(0, MIB, 10), samples, sample(0, MIB, descriptors_after, after), 0))


def test_stores_that_fill_and_a_passing_peak_are_no_growth():
    assert not failures(lambda minute: (50 + 20 * min(minute, 3) + 40 * (minute == 19)) * MIB)


@pytest.mark.parametrize("change, cause", [
    ({"memory": lambda minute: 100 * MIB + minute * MIB // 3}, "memory grew"),
    ({"descriptors": lambda minute: 10_000 + 6 * minute}, "descriptors grew"),
    ({"descriptors_after": 20}, "descriptors are open"),
    ({"after": {"weir_sessions": 1}}, "weir_sessions is 1"),
    ({"after": {'weir_channel_messages_dropped_total{reason="expired"}': 1}}, "expired"),
    ({"missing": "slow readers"}, "no slow readers")])
def test_growth_and_what_is_left_over_fail(change, cause):
    [failure] = failures(**change)
    assert cause in failure
