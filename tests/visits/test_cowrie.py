"""Visits as Cowrie events, and back."""

import json
import random
from datetime import UTC, datetime

from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from honeywing.visits.cowrie import Progress, events_of, lines_of, timestamp
from honeywing.visits.importers import read_visits
from honeywing.visits.record import Command, Credential, File, Visit
from tests.visits.samples import HASH, HOSTILE, NOON, VISIT

TEXT = st.text(max_size=20) | st.sampled_from(HOSTILE)
IDS = st.sampled_from(["", "255/190"])
TIMES = st.sampled_from([0, 1, 999_999, 2_500_001]).map(lambda microseconds: round(NOON + microseconds / 1e6, 6))


def actions(kind, *fields):
    return st.lists(st.builds(kind, TIMES, *fields), max_size=4).map(lambda each: sorted(each, key=lambda one: one.at))


VISITS = st.builds(
    Visit,
    id=st.text("0123456789abcdef", min_size=1, max_size=12),
    sensor=st.shared(st.sampled_from(["", "alpha", "Drohne ü"])),
    protocol=st.sampled_from(["telnet", "ssh", "ftp", "at", "navdata", "config", "video", "discovery", "mavlink"]),
    transport=st.sampled_from(["tcp", "udp"]),
    src_ip=st.sampled_from(["192.0.2.7", "2001:db8::7"]),
    src_port=st.integers(0, 65535),
    dst_ip=st.sampled_from(["", "198.51.100.1"]),
    dst_port=st.integers(0, 65535),
    started=st.just(NOON),
    ended=st.none() | TIMES,
    credentials=actions(Credential, TEXT, TEXT, st.booleans()),
    commands=actions(Command, TEXT, TEXT, IDS, IDS, st.booleans()),
    files=actions(File, TEXT, TEXT, st.sampled_from(["", HASH]), st.integers(0, 1 << 40), st.booleans()),
    dropped=st.integers(0, 3),
    client_version=st.sampled_from(["", "SSH-2.0-Go"]),
    hassh=st.sampled_from(["", "0f" * 16]),
    real_link=st.booleans(),
    diverted=st.booleans(),
)


@given(st.lists(VISITS, min_size=1, max_size=3, unique_by=lambda visit: visit.id))
def test_reading_the_events_gives_the_same_visits(tmp_path, visits):
    visits.sort(key=lambda visit: (visit.sensor, visit.id))
    log = b"".join(map(lines_of, visits))
    (tmp_path / "log").write_bytes(log)
    assert list(read_visits([tmp_path / "log"])) == visits
    assert log.decode("ascii").replace("\n", "").isprintable()


@given(st.floats(1e9, 4e9), st.floats(0, 1000))
def test_times_finer_than_a_microsecond_do_not_change_a_second_export(tmp_path, started, duration):
    log = lines_of(Visit(id="a", protocol="at", src_ip="192.0.2.7", started=started, ended=started + duration))
    (tmp_path / "log").write_bytes(log)
    assert [lines_of(visit) for visit in read_visits([tmp_path / "log"])] == [log]


def test_ssh_keys_travel_as_cowries_own_events(tmp_path):
    keys = [
        Credential(NOON + 1, "pi", "", key="ssh-rsa SHA256:a"),
        Credential(NOON + 2, "pi", "", True, "ssh-rsa SHA256:b"),
    ]
    visit = Visit(id="a", protocol="ssh", src_ip="192.0.2.7", src_port=1, started=NOON, credentials=keys)
    (tmp_path / "log").write_bytes(log := lines_of(visit))
    offered = [each for each in map(json.loads, log.splitlines()) if each["eventid"] == "cowrie.client.fingerprint"]
    assert [(each["type"], each["fingerprint"]) for each in offered] == [
        ("ssh-rsa", "SHA256:a"),
        ("ssh-rsa", "SHA256:b"),
    ]
    assert list(read_visits([tmp_path / "log"])) == [visit]


def test_events_have_cowries_names_and_fields():
    events = [json.loads(line) for line in lines_of(VISIT).splitlines()]
    assert [each["eventid"].removeprefix("cowrie.") for each in events] == [
        "session.connect",
        "client.version",
        "login.failed",
        "login.success",
        "command.input",
        "session.file_download",
        "command.input",
        "session.file_upload",
        "session.closed",
    ]
    assert all({"timestamp", "session", "src_ip", "sensor", "message"} <= each.keys() for each in events)
    assert (events[-1]["timestamp"], events[-1]["duration"]) == ("2026-01-01T12:00:07.250000Z", 7.25)


def test_a_growing_visit_gives_each_event_once():
    stages = [
        replace(VISIT, ended=None, credentials=[], commands=[], files=[]),
        replace(VISIT, ended=None, commands=VISIT.commands[:1], files=VISIT.files[:1]),
        VISIT,
        VISIT,
    ]
    written, progress = [], Progress()
    for visit in stages:
        written += events_of(visit, progress)
        progress = Progress.of(visit)
    assert written == list(events_of(VISIT))


def test_a_wild_clock_still_gives_a_date():
    assert (timestamp(-5), timestamp(1e300)) == ("1970-01-01T00:00:00.000000Z", "9999-12-31T23:59:59.000000Z")


def test_a_time_is_written_as_datetime_writes_it():
    rng = random.Random(0)
    edges = [86400 * 20_000 - 2**-power for power in range(15, 24)] + [0.0000005, 1.0000015, 59.9999995]
    for at in edges + [rng.uniform(0, limit) for limit in (1e3, 2e9, 2e11) for _ in range(1000)]:
        assert timestamp(at) == datetime.fromtimestamp(at, UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
