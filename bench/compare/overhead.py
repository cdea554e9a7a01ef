"""Measures what history and 1,000 permission rules cost, and prints a Markdown table.

    /usr/bin/python3 -m bench.compare.overhead --weir build/release/weir --yardstick PATH

It runs the loads of bench.compare.yardstick on four setups in turns.
"""
import statistics
import tempfile
from pathlib import Path

from .yardstick import LOADS, measure, parse_options, summary

REALM = '[realms.realm1]\nlogin.anonymous.role = "user"\n'
ALLOW = 'allow = ["publish", "subscribe", "call", "register"]'
DEFAULT_LOADS = ["Fan-out", "One to one", "Calls"]


def rules(count: int) -> str:
    """The rule that the loads need, among others that begin like it."""
    kinds = ['exact = "bench.t{}"', 'prefix = "bench.e{}."', 'wildcard = "bench..w{}"']
    patterns = ['prefix = "bench."', *(kinds[n % 3].format(n) for n in range(count - 1))]
    return "roles.user.rules = [" + ",\n".join(f"{{ {one}, {ALLOW} }}" for one in patterns) + "]\n"


def main() -> None:
    options = parse_options(__doc__)
    print("| Load, ns CPU | Defaults | No history | 1,000 rules | History adds | Rules add |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        plain, ruled = Path(folder, "plain.toml"), Path(folder, "ruled.toml")
        plain.write_text(REALM + "history = false\n" + rules(1))
        ruled.write_text(REALM + rules(1000))
        kept = Path(folder, "kept.toml")
        kept.write_text(REALM + rules(1))
        variants = [(), *(("--config", str(path)) for path in (plain, kept, ruled))]
        for load in LOADS:
            if load.name not in (options.load or DEFAULT_LOADS):
                continue
            runs = [[measure(options, load, "wamp", flags) for flags in variants]
                    for _ in range(options.runs)]
            # Ratios within a round, since the machine's speed drifts between rounds.
            history = statistics.median(run[2] / run[1] for run in runs) - 1
            ruling = statistics.median(run[3] / run[0] for run in runs) - 1
            cells = " | ".join(summary([run[index] for run in runs]) for index in (0, 1, 3))
            print(f"| {load.name} | {cells} | {history:.0%} | {ruling:.0%} |", flush=True)
    print("\nHistory is compared under a config of one rule, and the rules with no config at all.")


if __name__ == "__main__":
    main()
