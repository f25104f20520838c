"""Serving a station over HTTPS until it is told to stop."""

import contextlib
import importlib
import logging
import resource
import signal
import socket
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import uvicorn
from msgspec.structs import replace

from honeywing.common.errors import InputError
from honeywing.common.files import write_atomically
from honeywing.common.state_folders import kind_of, make_folder
from honeywing.station.alerts.sinks import Destination
from honeywing.station.application import create_app
from honeywing.station.clock import SteadyClock
from honeywing.station.db.settings import Settings
from honeywing.station.db.state import CERTIFICATE, KEY, lock_folder, open_station
from honeywing.station.fleet import certificate
from honeywing.station.http.accepting import PacedServer
from honeywing.station.http.shortcut import Shortcut
from honeywing.station.http.whole_replies import WholeReplies
from honeywing.station.running import RunningStation
from honeywing.station.running.alerting import Alerting
from honeywing.station.running.garbage import collect_between_deadlines
from honeywing.wire.address import Address

MAX_CONNECTIONS = 12_000
BACKLOG = 2048
STOP_WAIT = 5  # seconds that requests under way get at a stop

log = logging.getLogger(__name__)


def serve(
    state: Path, listen: Address, settings: Settings, db: str | None = None, alert_to: Sequence[Destination] = ()
) -> None:
    """Run a station. Without an address in `settings`, invitations name the one that it listens on."""
    with contextlib.ExitStack() as stack:
        if kind_of(state) == "station":
            lock_folder(state)()  # a second start should hear of the first, and not of a busy port
        listener = stack.enter_context(_listen(listen))
        make_folder(state, "station")
        stack.callback(lock_folder(state))
        store = stack.enter_context(contextlib.closing(open_station(state, create=True, db=db)))
        bound = Address(listen.host, listener.getsockname()[1])
        settings = replace(settings, address=settings.address or _reachable(bound))
        _prepare_process()
        with store.reporting_faults():
            identity = certificate.ensure(store, settings.address or f"localhost:{bound.port}")
            store.save_settings(settings)
            listener.listen(BACKLOG)  # at once, because from here on `invite` works and a drone may dial
            service = RunningStation(store, SteadyClock())
            console = settings.address or Address(socket.gethostname(), bound.port)
            Alerting(service, alert_to, f"https://{console}").add_jobs()
            service.add_job(partial(collect_between_deadlines, service))
        write_atomically(state / CERTIFICATE, identity.public.encode(), 0o644)
        write_atomically(state / KEY, identity.private.encode())
        server = PacedServer(_configure(service, state, settings), listener)
        fields = {"address": f"https://{bound}", "policy": settings.policy, "fingerprint": identity.fingerprint}
        with contextlib.suppress(KeyboardInterrupt):
            log.info("station listening", extra={"fields": fields})
            server.run()
    log.info("station stopped")


def _configure(service: RunningStation, state: Path, settings: Settings) -> uvicorn.Config:
    return uvicorn.Config(
        Shortcut(service, create_app(service)),
        http=WholeReplies,
        ssl_certfile=state / CERTIFICATE,
        ssl_keyfile=state / KEY,
        timeout_keep_alive=int(min(3 * settings.period, 120)) + 5,  # a handshake costs more than a round's messages
        timeout_graceful_shutdown=STOP_WAIT,
        limit_concurrency=MAX_CONNECTIONS,
        log_config=None,
        log_level="error",
        access_log=False,
        server_header=False,
        date_header=False,
        proxy_headers=False,
        ws="none",
    )


def _listen(address: Address) -> socket.socket:
    """Bind first, so that a busy port changes nothing."""
    listener = socket.socket(socket.AF_INET6 if ":" in address.host else socket.AF_INET)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        listener.bind(address)
    except OSError as error:
        listener.close()
        raise InputError(f"cannot listen on {address}: {error.strerror}") from None
    return listener


def _reachable(bound: Address) -> str:
    """No drone can dial a wildcard, so then `invite` must be told the address."""
    return "" if bound.host in ("0.0.0.0", "::") else str(bound)


def _prepare_process() -> None:
    # Uvicorn stops on these, then raises them again under the handlers that it found; a clean stop should exit with 0.
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, signal.default_int_handler)
    # A transaction gives up the interpreter at each statement. At the default of 5 ms it would crawl under load.
    sys.setswitchinterval(0.001)
    importlib.import_module("scipy.optimize")  # or the first menu that needs ironing would load it inside its round
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = MAX_CONNECTIONS + 100
    if 0 <= soft < wanted:
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted if hard < 0 else min(wanted, hard), hard))
