"""Break a standing farm at random. Each run must still end by itself, with the inline result to the last bit.

    python -m tests.chaos --schedules 200 --seed 1

Schedule i has the seed S + i. A seed fixes the faults and the progress at which each comes, but not the instant.
"""

import argparse
import os
import signal
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, closing
from pathlib import Path

import xvafarm
from tests.chaos.launching import use_the_toy_model
from tests.chaos.schedule import BOOK, Schedule, Stand
from tests.farm.services import Postgres
from tests.farm.toy import everything
from xvafarm_workers.threads import ONE_THREAD


def play(seeds, lease, folder, stack):
    """Yields each schedule, with what went wrong. A farm stands until a schedule fails on it."""
    stands = {}
    expected = everything(xvafarm.run(BOOK, database=folder / "inline.db", inline=True))
    server = stack.enter_context(closing(Postgres("fsync=off")))
    for seed in seeds:
        schedule = Schedule(seed)
        if schedule.kind not in stands:
            stand = Stand(folder / f"{schedule.kind}-{seed}", server if schedule.kind == "postgresql" else None, lease)
            stands[schedule.kind] = stack.enter_context(closing(stand))
        try:
            schedule.play(stands[schedule.kind], expected)
        except (AssertionError, TimeoutError, xvafarm.XvaFarmError) as error:
            stand = stands.pop(schedule.kind)
            stand.close()
            yield schedule, f"{type(error).__name__}: {error}\n{stand.last_words()}"
        else:
            yield schedule, None


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--schedules", type=int, default=20, metavar="N")
    parser.add_argument("--seed", type=int, default=1, metavar="S")
    parser.add_argument("--lease", type=float, default=3, metavar="SECONDS", help="longer for a busy machine")
    options = parser.parse_args()
    for name in [name for name in os.environ if name.startswith("XVAFARM_")]:
        del os.environ[name]
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
    os.environ.update(ONE_THREAD)
    use_the_toy_model()
    landed, failed, last = Counter(), 0, time.monotonic()
    with tempfile.TemporaryDirectory(prefix="chaos-") as folder, ExitStack() as stack:
        seeds = range(options.seed, options.seed + options.schedules)
        for schedule, fault in play(seeds, options.lease, Path(folder), stack):
            seconds, last = time.monotonic() - last, time.monotonic()
            landed.update(schedule.landed)
            failed += fault is not None
            story = ", ".join(schedule.landed)
            print(f"seed {schedule.seed} ({schedule.kind}, {seconds:.0f} s): {story}: {fault or 'held'}", flush=True)
    print("faults that met a live run:", ", ".join(f"{name} {count}" for name, count in sorted(landed.items())))
    print(f"{options.schedules - failed} passed, {failed} failed")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
