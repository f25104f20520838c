"""Collecting the interpreter's garbage when no deadline is near.

Left to itself, Python collects when objects pile up, which is just when a round's uploads arrive. With 10,000
connections to walk, that stops the station for a tenth of the time to the deadline, and finds next to nothing.
"""

import asyncio
import gc

from honeywing.station.running.station import RunningStation

MAX_UNCOLLECTED = 200_000  # objects: past this, Python collects at once
REST = 60.0  # seconds between two collections


async def collect_between_deadlines(service: RunningStation) -> None:
    gc.freeze()  # all that is loaded by now stays, so it need never be walked
    gc.set_threshold(MAX_UNCOLLECTED)
    while True:
        await asyncio.sleep(REST)
        await service.rounds.pass_deadline()
        gc.collect()
