"""A worker of the standing farm."""

import logging
from contextlib import closing

from sqlalchemy import URL

from xvafarm_models.jobs.registry import MODELS
from xvafarm_store.database import Database
from xvafarm_store.queues import new_name, standing_queue
from xvafarm_workers.broker import Broker
from xvafarm_workers.logs import start_logging
from xvafarm_workers.post import Post
from xvafarm_workers.settings import Timing
from xvafarm_workers.supervisor import supervise
from xvafarm_workers.threads import available_cores

log = logging.getLogger("xvafarm")


def serve(url: URL, broker_url: str, slots: int | None) -> None:
    """Fails at once if the broker or the database is out of reach. Later it waits for them."""
    timing = Timing.from_environment()
    start_logging()
    with closing(Broker(broker_url)) as broker:
        broker.check()
    with Database.open(url, create=True) as database:
        queue = database.read(standing_queue)
    post = Post(url, broker_url, queue, new_name("xvafarm"), slots or available_cores(), timing, logging.INFO)
    log.info("%s is loading its kernels; after an installation it compiles them, which takes minutes", post.name)
    supervise(post, MODELS)
