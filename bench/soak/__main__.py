"""Keeps a broker under a mixed load, and fails if it loses a message or grows."""
import argparse
import asyncio
import gc
import pathlib
import resource
import signal
import sys
import tempfile

from bench.compare.processes import allow_most_files

from .broker import Broker
from .cast import FEWEST_CONNECTIONS
from .crowd import PATIENCE
from .link import Fault
from .run import soak
from .verdict import failures_of, summary_of

ROOT = pathlib.Path(__file__).resolve().parents[2]
SPARE_DESCRIPTORS = 200


def read_flags() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/soak", description=__doc__, allow_abbrev=False)
    parser.add_argument("--minutes", type=float, default=20, metavar="N", help="default: 20")
    parser.add_argument("--connections", type=int, default=10_000, metavar="N",
                        help="default: 10000")
    parser.add_argument("--weir", type=pathlib.Path, default=ROOT / "build/release/weir",
                        metavar="PATH", help="the server, in place of making a release build")
    flags = parser.parse_args()
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1] - SPARE_DESCRIPTORS
    if not FEWEST_CONNECTIONS <= flags.connections <= most:
        parser.error(f"--connections must be from {FEWEST_CONNECTIONS} to {most}, "
                     "which `ulimit -Hn` allows")
    if not flags.minutes > 0:
        parser.error("--minutes must be above 0")
    if not flags.weir.is_file():
        parser.error(f"there is no program {flags.weir}")
    return flags


async def run(flags: argparse.Namespace, broker: Broker) -> list[str]:
    """Returns the failures."""
    await broker.start(flags.weir.resolve())
    print(f"The console is at http://127.0.0.1:{broker.port}/console", flush=True)
    soaking = asyncio.create_task(soak(broker, flags.connections, flags.minutes * 60))
    for number in signal.SIGINT, signal.SIGTERM:
        asyncio.get_running_loop().add_signal_handler(number, soaking.cancel)
    try:
        outcome = await soaking
        print(f"\n{summary_of(outcome)}\n")
        failures = failures_of(outcome)
    except (Fault, OSError) as error:
        failures = [f"the broker stopped answering: {error!r}"]
    except asyncio.CancelledError:
        failures = ["the run was interrupted"]
    finally:
        status = await broker.stop(PATIENCE)
    return failures + ([f"the broker ended with status {status}"] if status else [])


def main() -> int:
    flags = read_flags()
    allow_most_files()
    # Each full collection walks every client.
    gc.set_threshold(50_000)
    with tempfile.TemporaryDirectory(prefix="weir-soak-") as folder:
        broker = Broker(pathlib.Path(folder))
        failures = asyncio.run(run(flags, broker))
        if failures:
            print("The end of the broker's log:", *broker.log().splitlines()[-60:], sep="\n",
                  file=sys.stderr)
    print("\n".join(f"FAILED: {failure}" for failure in failures) or "Passed")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
