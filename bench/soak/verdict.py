"""Whether a run has passed, and its summary."""
import collections
import dataclasses
import statistics
from typing import NamedTuple

MIB = 1 << 20
# A trend is judged only over at least so many seconds after the warm-up.
SHORTEST_TREND = 300
# The database's files and the like, which are opened on first use.
LATE_DESCRIPTORS = 8
# A run in which one of these never happened has not shown what it is for.
MUST_HAPPEN = ["events checked", "durable events", "calls answered", "channel messages",
               "downloads", "resumes", "abrupt closes", "clean closes", "slow readers",
               "stalled readers", "reloads"]


class Sample(NamedTuple):
    seconds: float
    resident_bytes: int
    descriptors: int
    metrics: dict[str, float]
    is_warm: bool


@dataclasses.dataclass
class Outcome:
    counts: collections.Counter[str]
    faults: list[str]
    # Before the first client, while all were there, and after the last had left.
    before: Sample
    samples: list[Sample]
    after: Sample
    driver_cores: float

    @property
    def steady(self) -> list[Sample]:
        """The samples in which nothing may grow, if they are enough to tell."""
        warm = [sample for sample in self.samples if sample.is_warm]
        is_enough = len(warm) > 2 and warm[-1].seconds - warm[0].seconds >= SHORTEST_TREND
        return warm if is_enough else []


def ends_of(values: list[int]) -> tuple[float, float]:
    """The medians of the first and the last third, which a passing peak does not move."""
    third = len(values) // 3
    return statistics.median(values[:third]), statistics.median(values[-third:])


def growth_in(samples: list[Sample]) -> list[str]:
    found = []
    early, late = ends_of([sample.resident_bytes for sample in samples])
    if late > early * 1.02 + MIB:
        found.append(f"memory grew from {early / MIB:.1f} to {late / MIB:.1f} MiB")
    early, late = ends_of([sample.descriptors for sample in samples])
    if late > early * 1.005 + LATE_DESCRIPTORS:
        found.append(f"descriptors grew from {early:.0f} to {late:.0f}")
    return found


def leftovers(before: Sample, after: Sample) -> list[str]:
    found = [f"{name} is {after.metrics[name]:.0f} after all clients have left"
             for name in ("weir_connections", "weir_sessions", "weir_subscriptions",
                          "weir_registrations", "weir_calls_open", "weir_channel_readers",
                          "weir_output_waiting_bytes")
             if after.metrics[name] != before.metrics[name]]
    if after.descriptors > before.descriptors + LATE_DESCRIPTORS:
        found.append(f"{after.descriptors} descriptors are open after all clients have left, "
                     f"and {before.descriptors} were before")
    return found


def failures_of(outcome: Outcome) -> list[str]:
    dropped = [f"the broker counts {value:.0f} as {name}"
               for name, value in outcome.after.metrics.items()
               if value and name.startswith(("weir_channel_messages_dropped_total",
                                             'weir_messages_dropped_total{reason="event_'))]
    return [*outcome.faults, *dropped, *leftovers(outcome.before, outcome.after),
            *(growth_in(outcome.steady) if outcome.steady else []),
            *(f"the run had no {name}" for name in MUST_HAPPEN if not outcome.counts[name])]


def summary_of(outcome: Outcome) -> str:
    """A table in Markdown."""
    count = {name: f"{value:,}" for name, value in outcome.counts.items()}
    n = collections.defaultdict(lambda: "0", count)
    last, steady = outcome.samples[-1], outcome.steady
    connections = [int(sample.metrics["weir_connections"]) for sample in outcome.samples]
    memory = f"at most {max(each.resident_bytes for each in outcome.samples) / MIB:.1f} MiB"
    descriptors = f"{outcome.before.descriptors} before and {outcome.after.descriptors} after"
    if steady:
        early, late = ends_of([sample.resident_bytes for sample in steady])
        memory = (f"{early / MIB:.1f} MiB, then {late / MIB:.1f} MiB, over minutes "
                  f"{steady[0].seconds / 60:.0f} to {last.seconds / 60:.0f}; {memory}")
        early, late = ends_of([sample.descriptors for sample in steady])
        descriptors = f"{early:,.0f}, then {late:,.0f}; {descriptors}"
    else:
        memory += "; the run is too short to judge a trend"
    cpu = "weir_process_cpu_seconds_total"
    first = outcome.samples[0]
    cores = (last.metrics[cpu] - first.metrics[cpu]) / (last.seconds - first.seconds)
    published = sum(outcome.counts[f"{kind} events"] for kind in ("ordinary", "durable", "large"))
    rows = {
        "Run": f"{last.seconds / 60:.1f} minutes, with {n['reloads']} reloads",
        "Connections": f"{statistics.median_low(connections):,} open at the median; "
                       f"{n['connections']} made, {n['with TLS']} with TLS",
        "Churn": f"{n['clean closes']} clean and {n['abrupt closes']} abrupt closes; "
                 f"{n['resumes']} resumes",
        "Events": f"{published:,} published, {n['durable events']} of them durable; "
                  f"{n['events checked']} deliveries checked",
        "Calls": f"{n['calls answered']} answered; {n['calls without a callee']} got an error "
                 "while their callee was away",
        "Channels": f"{n['channel messages']} deliveries checked; {n['leases returned']} came "
                    "again after a reader left with their lease",
        "Downloads": f"{n['downloads']} compared with their file",
        "Closed as slow": f"{n['slow readers']} slow and {n['stalled readers']} stalled readers, "
                          f"each told why; {n['gaps told to slow readers']} gaps reported to them",
        "Lost, repeated, out of order or failed": n["faults"],
        "Resident memory": memory,
        "Descriptors": descriptors,
        "CPU": f"{cores:.2f} cores for the broker, {outcome.driver_cores:.2f} for the driver"}
    return "\n".join(["| What | Result |", "|---|---|",
                      *(f"| {name} | {text} |" for name, text in rows.items())])
