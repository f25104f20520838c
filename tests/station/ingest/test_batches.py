"""Uploads that share a transaction fare just as they would have alone."""

import asyncio
import random
from contextlib import closing

import pytest
import sqlalchemy as sa
from msgspec.structs import replace

from honeywing.detection.signatures import signature_id
from honeywing.station.db import schema
from honeywing.station.db.state import open_station
from honeywing.station.fleet import roster
from honeywing.station.ingest import intake
from honeywing.station.ingest.intake import Arrival, receive_together
from honeywing.station.running import RunningStation, upload_queue
from honeywing.wire.messages import Part, Receipt, Sighting
from tests.station.conftest import Station

pytestmark = pytest.mark.slow

WORDS = ["meadow", "falcon", "garden", "valley", "jacket", "tunnel"]
LINES = [f"cat /etc/{first}/{second}" for first in WORDS for second in WORDS]
# What differs between any two stations, or tells when a row was written.
INCIDENTAL = {"epoch", "secret", "certificate", "private_key", "code", "used_by", "body", "id"}


def play(station, seed, take):
    """Rounds of new, repeated, resent, late, open and faulty uploads, on a budget that runs out."""
    rng, outcomes, sent = random.Random(seed), [], []
    station.configure(budget=90, allowance=40, policy="learn")
    drones = [station.enrol(f"drone{n}") for n in range(6)]
    with station.store.write() as (connection, _):
        connection.execute(schema.drones.update().where(schema.drones.c.id <= 3).values(owner="shared"))
    roster.set_status(station.store, "drone5", "suspended")
    for _ in range(4):
        station.next_round()
        arrivals, last = [], rng.sample(LINES, 2)
        for turn in range(14):
            drone, lines = rng.choice(drones), rng.sample(LINES, 2)
            part = Part(station.visit(*lines, id=f"open{rng.randrange(3)}", ended=None), first=rng.randrange(3))
            upload = rng.choice(
                [
                    station.upload(station.visit(*lines)),
                    station.upload(station.visit(*last)),
                    station.upload(sightings=[Sighting(station.visit(), signature_id(last))]),
                    station.upload(parts=[part], round=station.round.number - rng.randrange(2)),
                    station.upload(station.visit(*lines), item=99),
                ]
            )
            if sent and rng.random() < 0.2:
                drone, upload = rng.choice(sent[-4:])
                upload = replace(upload, holding=rng.random() < 0.3)
            last = lines
            sent.append((drone, upload))
            arrivals.append(Arrival.of(drone, upload, station.now + turn / 6))
        outcomes += [each if isinstance(each, Receipt) else each.status for each in take(station.store, arrivals)]
    station.next_round()
    with station.store.read() as connection:
        tables = {
            name: sorted(map(repr, connection.execute(sa.select(*(c for c in table.c if c.name not in INCIDENTAL)))))
            for name, table in schema.metadata.tables.items()
        }
    return outcomes, tables, station.visits()


def one_by_one(store, arrivals):
    return [outcome for arrival in arrivals for outcome in receive_together(store, [arrival])]


@pytest.mark.parametrize("seed", range(2))
def test_a_batch_gives_the_receipts_and_the_rows_of_its_uploads_one_by_one(station, tmp_path, seed):
    with closing(open_station(tmp_path / "alone", create=True)) as other:
        alone = play(Station(other), seed, one_by_one)
    assert play(station, seed, receive_together) == alone
    assert station.problems() == []
    assert {403, 422} <= set(alone[0])
    assert any(isinstance(each, Receipt) and each.reward for each in alone[0])


def test_a_sighting_finds_the_signature_that_an_earlier_upload_of_its_batch_has_made(station):
    first, second = station.enrol("a"), station.enrol("b")
    sighting = Sighting(station.visit(), key := signature_id(LINES[:1]))
    uploads = {first: station.upload(station.visit(LINES[0])), second: station.upload(sightings=[sighting])}
    receive_together(station.store, [Arrival.of(*each, station.now) for each in uploads.items()])
    with station.store.read() as connection:
        assert connection.scalars(sa.select(schema.visits.c.signature)).all() == [key, key]


def test_an_upload_that_fails_leaves_nothing_and_takes_no_other_with_it(station):
    drones = [station.enrol(name) for name in "abcde"]
    uploads = [station.upload(station.visit(line)) for line in LINES[:5]]
    uploads[2].parts[0].visit.protocol = object()  # no database takes it
    arrivals = [
        Arrival(drone, upload, station.now, split, upload.id)
        for drone, upload in zip(drones, uploads, strict=True)
        for split in [intake.split_commands(upload.parts)]
    ]
    outcomes = receive_together(station.store, arrivals)
    assert [isinstance(each, Receipt) for each in outcomes] == [True, True, False, True, True]
    assert [visit.sensor for visit in station.visits()] == list("abde")
    assert station.problems() == []


def test_a_damaged_earlier_part_does_not_block_its_drone(station):
    drone = station.enrol("a")
    station.send(drone, station.visit(LINES[0], id="open", ended=None))
    with station.store.write() as (connection, _):
        connection.execute(schema.visits.update().values(body=b"\xff"))
    assert station.send(drone, parts=[Part(station.visit(LINES[1], id="open"), first=1)]).new_bytes


def test_uploads_that_arrive_together_share_a_commit_and_are_answered_after_it(station):
    drones = [station.enrol(f"drone{n}") for n in range(20)]
    service, events = RunningStation(station.store, lambda: station.now), []
    sa.event.listen(station.store.engine, "commit", lambda _: events.append("commit"))

    async def send(drone, line):
        await service.receive(drone, station.upload(station.visit(line)), 500)
        events.append(len(station.visits()))  # as another connection sees it

    async def all_at_once():
        await asyncio.gather(*map(send, drones, LINES))
        service.uploads.close()

    asyncio.run(all_at_once())
    assert events == ["commit"] + [20] * 20


@pytest.mark.parametrize(("longest", "commits"), [(60, {1}), (0, set(range(2, 21)))])
def test_a_stream_of_uploads_is_written_at_its_end_unless_it_lasts_too_long(station, monkeypatch, longest, commits):
    monkeypatch.setattr(upload_queue, "LULL", 0)  # one turn of the event loop
    monkeypatch.setattr(upload_queue, "LONGEST_GATHER", longest)
    drones = [station.enrol(f"drone{n}") for n in range(20)]
    service, committed = RunningStation(station.store, lambda: station.now), []
    sa.event.listen(station.store.engine, "commit", committed.append)

    async def one_in_each_turn():
        async with asyncio.TaskGroup() as group:
            for drone, line in zip(drones, LINES, strict=False):
                group.create_task(service.receive(drone, station.upload(station.visit(line)), 500))
                await asyncio.sleep(0)
        service.uploads.close()

    asyncio.run(one_in_each_turn())
    assert len(committed) in commits
    assert len(station.visits()) == 20
