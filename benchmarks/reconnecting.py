"""A whole fleet dials its station at once, as after the station's restart.

    python benchmarks/reconnecting.py [--drones 10000] [--seconds 120] [--released CHECKOUT]

Each drone gives up and dials again as a real one does. It counts as connected once the station has answered its
ClientHello in time: by then the station has done nearly all the work of a handshake. All drones send the same
ClientHello, since making their own would cost this process more than the station has to do.
"""

import argparse
import asyncio
import contextlib
import os
import random
import resource
import ssl
import tempfile
import time
from pathlib import Path

import uvloop

from honeywing.drone.uplink.link import CONNECT_WAIT, Backoff
from honeywing.lab.processes import local_fleet


def client_hello():
    sent = ssl.MemoryBIO()
    with contextlib.suppress(ssl.SSLWantReadError):
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).wrap_bio(ssl.MemoryBIO(), sent).do_handshake()
    return sent.read()


async def dial(address, hello, number, connected):
    backoff, source = Backoff(random.Random(number)), (f"127.1.{number // 250}.{number % 250 + 1}", 0)
    await asyncio.sleep(random.Random(-number).uniform(0, 6))  # each notices in its own turn of a round
    while True:
        with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
            reader, writer = await asyncio.wait_for(asyncio.open_connection(*address, local_addr=source), CONNECT_WAIT)
            stack.callback(writer.close)
            writer.write(hello)
            if await asyncio.wait_for(reader.read(1), CONNECT_WAIT):
                connected.append(number)
                await asyncio.Event().wait()
        await asyncio.sleep(backoff.next())


async def storm(address, drones, seconds):
    """Give how many drones were connected, and the seconds that it took."""
    began, hello, connected = time.monotonic(), client_hello(), []
    dialling = [asyncio.create_task(dial(address, hello, number, connected)) for number in range(drones)]
    while len(connected) < drones and time.monotonic() < began + seconds:
        await asyncio.sleep(0.1)
    for task in dialling:
        task.cancel()
    return len(connected), time.monotonic() - began


def measure(name, source, drones, seconds):
    env = os.environ | {"PYTHONPATH": str(source.resolve() / "src")} if source else None
    with tempfile.TemporaryDirectory() as folder, local_fleet(Path(folder), env) as fleet:
        connected, took = uvloop.run(storm(fleet.station().address, drones, seconds))
    print(f"{name}: {connected:,} of {drones:,} drones connected in {took:.0f} s", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--drones", type=int, default=10_000)
    parser.add_argument("--seconds", type=float, default=120, help="after which it gives up")
    parser.add_argument("--released", type=Path, metavar="CHECKOUT")
    arguments = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    measure("now", None, arguments.drones, arguments.seconds)
    if arguments.released:
        measure("released", arguments.released, arguments.drones, arguments.seconds)


if __name__ == "__main__":
    main()
