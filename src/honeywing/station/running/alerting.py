"""The background jobs that raise and send alerts. Each has its own thread, so none can hold up an upload."""

import logging
import math
import time
from collections.abc import Sequence

from honeywing.station.alerts import alert_store, following, outbox
from honeywing.station.alerts.alert import Alert
from honeywing.station.alerts.conditions import ConditionWatch
from honeywing.station.alerts.sinks import Destination
from honeywing.station.intel import indicator_store, signature_labels
from honeywing.station.running.station import RunningStation

# Seconds.
FOLLOW_PAUSE = 0.2
LONGEST_FOLLOW = 1.0  # of one pass through a backlog
CHECK_PAUSE = 1.0
TIDY_PAUSE = 300.0
CHECK_SHARE = 0.02  # of the time, at most, goes to checking conditions

log = logging.getLogger(__name__)


class Alerting:
    """With no destination, alerts still reach the log and the console."""

    def __init__(self, service: RunningStation, destinations: Sequence[Destination] = (), console: str = "") -> None:
        """`console` is the URL that links lead to."""
        self._service = service
        self._store = service.store
        self._destinations = destinations
        self._senders = [outbox.Sender(self._store, service.clock, each, console) for each in destinations]
        self._conditions = ConditionWatch(self._store, service.clock)
        self._next_check = -math.inf

    def add_jobs(self) -> None:
        self._renew_sinks()  # before the first alert is raised, or it would have nowhere to go
        repeat = self._service.repeat
        repeat("following visits", self._follow, FOLLOW_PAUSE)
        repeat("checking the fleet", self._check, CHECK_PAUSE)
        repeat("renewing sinks", self._renew_sinks, outbox.RENEW_EVERY)
        self._service.after_each_deadline("naming signatures", lambda: signature_labels.label_some(self._store))
        repeat("tidying alerts", self._tidy, TIDY_PAUSE)
        for sender in self._senders:
            repeat("sending alerts", sender.wait_and_send, FOLLOW_PAUSE / 4)

    def _follow(self) -> None:
        """In a backlog it rests as long as it works, or the uploads would never get SQLite's lock."""
        more, end = following.any_pending(self._store), time.monotonic() + LONGEST_FOLLOW
        while more and (began := time.monotonic()) < end:
            more, announced = following.follow(self._store, self._service.clock())
            self._tell(announced)
            time.sleep(min(time.monotonic() - began, LONGEST_FOLLOW) if more else 0.0)

    def _check(self) -> None:
        if self._service.fault.cause is not None:
            self._conditions.start_again()
        if (began := time.monotonic()) >= self._next_check:
            self._tell(self._conditions.check())
            self._next_check = began + min(60.0, (time.monotonic() - began) / CHECK_SHARE)

    def _renew_sinks(self) -> None:
        outbox.renew_sinks(self._store, self._destinations)

    def _tidy(self) -> None:
        alert_store.forget_old(self._store)
        indicator_store.forget_oldest(self._store)

    def _tell(self, announced: list[Alert]) -> None:
        for alert in announced:
            fields = {"alert": alert.id, "severity": str(alert.severity), "title": alert.title}
            log.warning("alert", extra={"fields": fields})
        for sender in self._senders if announced else ():
            sender.wake.set()
