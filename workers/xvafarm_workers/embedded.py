"""The embedded farm's worker, run as a module. It loads while the producer plans, then reads its orders.

They come on standard input, since any user can read a command line, and the database's URL may hold a password.
"""

import json
import logging
import sys

from sqlalchemy import make_url

from xvafarm_models.jobs.registry import model_named
from xvafarm_store.errors import UnreachableError
from xvafarm_workers.logs import start_logging
from xvafarm_workers.post import Post
from xvafarm_workers.settings import Timing
from xvafarm_workers.supervisor import supervise


def main() -> None:
    start_logging(logging.WARNING)
    if line := sys.stdin.readline():
        orders = json.loads(line)
        models, database = orders.pop("models"), make_url(orders.pop("database"))
        post = Post(database=database, timing=Timing.from_environment(), log_level=logging.WARNING, **orders)
        for name in models:  # The slots share these. They compile only the kernels that this book needs.
            model_named(name)
        try:
            supervise(post, models=())
        except UnreachableError as error:  # It gave up, and the producer finds the reason in the ledger.
            sys.exit(str(error))


if __name__ == "__main__":
    main()
