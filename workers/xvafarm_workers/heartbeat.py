"""A thread that keeps a process's lease while it computes."""

import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from xvafarm_store.bundles import renew_bundle
from xvafarm_store.chunks import Claim, Holder, renew
from xvafarm_store.database import Database
from xvafarm_store.errors import UnreachableError

log = logging.getLogger("xvafarm")


class Heartbeat:
    def __init__(
        self,
        database: Database,
        holder: Holder,
        interval: float,
        *,
        on_beat: Callable[[], None] = lambda: None,
        on_lost: Callable[[Claim], None] = lambda claim: None,
    ) -> None:
        """`on_lost` is called if the chunk being computed is no longer wanted of this process."""
        self._database, self._holder, self._interval = database, holder, interval
        self._on_beat, self._on_lost = on_beat, on_lost
        self._claim: Claim | None = None
        self._bundle: Sequence[Claim] = ()
        self._lock, self._stopped = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._beat, name="xvafarm-heartbeat", daemon=True)
        self._thread.start()

    @contextmanager
    def covering(self, claim: Claim, bundle: Sequence[Claim] = ()) -> Iterator[None]:
        """While `claim` is computed. The rest of its `bundle` keep their leases too."""
        self._claim, self._bundle = claim, bundle
        try:
            yield
        finally:
            with self._lock:
                self._claim, self._bundle = None, ()

    def stop(self) -> None:
        self._stopped.set()
        self._thread.join(timeout=5)

    def _beat(self) -> None:
        while not self._stopped.wait(self._interval):
            try:
                self._on_beat()
                if bundle := self._bundle:
                    self._database.write(renew_bundle, bundle, self._holder)
                claim = self._claim
                if claim is not None and not self._database.write(renew, claim, self._holder):
                    with self._lock:  # The lease also ends when the chunk has just been finished.
                        if claim is self._claim:
                            self._on_lost(claim)
            except UnreachableError as error:
                log.warning("no heartbeat: %s", error)
