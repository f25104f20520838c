"""The shield as a process: its endpoints, its files, and what must never hold it up."""

import json
import lzma
import os
import signal
import socket
import subprocess
import sys

import pytest

from honeywing.drone import inbox
from honeywing.shield.reporting.memory import MEMORY_FILE, StampsFile, read_memory
from tests.fleet import QUICK, visits_at
from tests.mavlink.stations import Speaker, dialect
from tests.shield.live import PILOT, STRANGER, Shield, Wire, station, terminal, two_ports
from tests.shield.logs import flight, tlog
from tests.shield.sabotage import attacks
from tests.support import free_port, honeywing, refusal, shared, wait_for

pytestmark = pytest.mark.slow

GCS, AUTOPILOT = Speaker(), Speaker(1, 1)
ASK = GCS.command("REQUEST_MESSAGE", 148)
ENFORCE = ("--mode", "enforce")


@pytest.fixture
def state(tmp_path):
    return tmp_path / "scout"


@pytest.fixture
def udp():
    """The flags of a shield between two UDP ports, and those ports."""
    vehicle, stations = two_ports()
    return ("--vehicle", f"udpin:127.0.0.1:{vehicle}", "--listen", f"udpin:127.0.0.1:{stations}"), vehicle, stations


def connect(vehicle, *stations, armed=False):
    """Make sure that the shield has heard them all."""
    for each in stations:
        beat = AUTOPILOT.vehicle_heartbeat(armed)
        each.expect(beat, lambda: (each.send(GCS.heartbeat()), vehicle.send(beat)))  # noqa: B023


def is_refused(vehicle, sender, frame):
    """What a watcher may ask follows the frame, so once that has arrived, the frame has had its chance."""
    marker = GCS.command("REQUEST_MESSAGE", 148)
    sender.send(frame + marker)
    return frame not in vehicle.expect(marker)


def test_killed_in_flight_it_knows_its_pilot_and_its_peers_at_once(state, udp):
    flags, vehicle_port, port = udp
    with Shield(state, *flags, *ENFORCE) as shield:
        vehicle, owner, stranger = station(vehicle_port), station(port), station(port, STRANGER)
        connect(vehicle, owner, stranger)
        assert not is_refused(vehicle, owner, GCS.arm())
        connect(vehicle, owner, armed=True)
        wait_for(lambda: (memory := read_memory(state)).armed and sum(map(len, memory.peers.values())) == 3)
        shield.kill()
        shield.start()
        assert is_refused(vehicle, stranger, GCS.command("NAV_LAND"))  # before any heartbeat has said `armed` again
        vehicle.send(position := AUTOPILOT.position(10))
        owner.expect(position)  # before it has spoken again
        assert not is_refused(vehicle, owner, GCS.kill())
        assert json.loads(honeywing("pilots", "--state", state, "--json").stdout)["pilots"] == [PILOT]
        status = json.loads(honeywing("status", "--state", state, "--json").stdout)["shield"]
        assert (status["mode"], status["pilots"], status["suggested"]) == ("enforce", [PILOT], f"--pilot {PILOT}")
        honeywing("pilots", "--state", state, "--remove", PILOT)
        assert "treated as disarmed" in shield.status(lambda status: not status.pilots).warnings[-1]


def test_a_frame_recorded_before_a_restart_is_no_pilots_after_it(state, udp, tmp_path):
    flags, vehicle_port, port = udp
    (tmp_path / "key").write_bytes(key := os.urandom(32))
    signer = Speaker(key=key)
    with Shield(state, *flags, *ENFORCE, "--pilot", tmp_path / "key") as shield:
        vehicle, owner = station(vehicle_port), station(port)
        connect(vehicle, owner)
        assert not is_refused(vehicle, owner, recorded := signer.kill())
        wait_for(lambda: StampsFile(state).read() and any(read_memory(state).peers.values()))
        shield.kill()
        shield.start()
        assert is_refused(vehicle, owner, recorded)
        assert not is_refused(vehicle, owner, signer.kill())


def test_a_serial_vehicle_is_opened_late_and_again_and_a_radio_is_its_pilot(state, tmp_path):
    radio = terminal(tmp_path / "radio")
    flags = ("--vehicle", f"{tmp_path / 'autopilot'},921600", "--listen", f"{tmp_path / 'radio'},57600")
    with Shield(state, *flags, *ENFORCE, "--pilot", tmp_path / "radio") as shield:
        assert "No such file" in shield.status(lambda status: status.warnings).warnings[0]
        for _ in range(2):
            vehicle = terminal(tmp_path / "autopilot")
            connect(vehicle, radio, armed=True)
            every_byte = bytes(range(256)).replace(b"\xfd\xfe", b"") + GCS.kill()
            radio.send(every_byte)
            vehicle.expect(every_byte)
            vehicle.close()


def test_tcp_reconnects_and_udp_keeps_its_source_port(state):
    with socket.socket(type=socket.SOCK_DGRAM) as listening:
        listening.bind((PILOT, 0))
        listening.settimeout(60)
        port, sources = free_port(), set()
        flags = ("--vehicle", f"tcp:localhost:{port}", "--listen", f"udpout:{PILOT}:{listening.getsockname()[1]}")
        with Shield(state, *flags) as shield, socket.create_server((PILOT, port)) as server:
            for restart in (False, True, False):
                with server.accept()[0] as vehicle:
                    vehicle.send(beat := AUTOPILOT.vehicle_heartbeat())
                    data, source = listening.recvfrom(100)
                    listening.sendto(ASK, source)
                    assert (data, vehicle.recv(100)) == (beat, ASK)
                    sources.add(source)
                    if restart:
                        wait_for(lambda: read_memory(state).source_ports)
                        shield.kill()
                        shield.start()
    assert len(sources) == 1


def test_telemetry_is_broadcast_and_whoever_answers_is_judged_by_its_own_address(state):
    vehicle_port = free_port()
    with socket.socket(type=socket.SOCK_DGRAM) as listening:
        listening.bind(("127.255.255.255", 0))
        listening.settimeout(60)
        flags = (
            "--vehicle",
            f"udpin:{PILOT}:{vehicle_port}",
            "--listen",
            "udpout:{}:{}".format(*listening.getsockname()),
        )
        with Shield(state, *flags, *ENFORCE, "--pilot", PILOT):
            vehicle = station(vehicle_port)
            vehicle.send(beat := AUTOPILOT.vehicle_heartbeat(armed=True))
            data, (_, port) = listening.recvfrom(100)
            assert data == beat
            assert [is_refused(vehicle, station(port, who), GCS.kill()) for who in (STRANGER, PILOT)] == [True, False]


def test_no_full_log_broken_disk_slow_reader_or_flood_stops_the_pilot(state, udp):
    flags, vehicle_port, port = udp
    state.mkdir()
    (state / MEMORY_FILE).write_text("{ cut off")
    (state / inbox.FOLDER).touch()  # so nothing can be written into it
    unread, log = os.pipe()
    os.set_blocking(log, False)
    with pytest.raises(BlockingIOError):  # noqa: PT012
        while True:
            os.write(log, bytes(4096))
    os.set_blocking(log, True)
    flood = f"""import socket; s = socket.socket(type=2); s.bind(({STRANGER!r}, 0))
while True: s.sendto({GCS.kill() * 30!r}, ({PILOT!r}, {port}))"""
    with Shield(state, *flags, "--listen", f"tcpin:{PILOT}:{port}", *ENFORCE, "--pilot", PILOT, stderr=log) as shield:
        vehicle, owner, _never_reads = station(vehicle_port), station(port), station(port, STRANGER, socket.SOCK_STREAM)
        connect(vehicle, owner, armed=True)
        with subprocess.Popen([sys.executable, "-c", flood]) as flooding:
            try:
                shield.status(lambda status: status.refused)
                shield.process.send_signal(signal.SIGHUP)
                for number in range(200):
                    vehicle.send(telemetry := AUTOPILOT.position(number) * 35)
                    owner.send(order := GCS.command("CONDITION_YAW", number))
                    assert GCS.kill()[10:-2] not in vehicle.expect(order)
                    owner.expect(telemetry)
            finally:
                flooding.kill()
        while shield.systemd.recv(100) != b"WATCHDOG=1":
            pass
    os.close(unread), os.close(log)


def test_a_copy_of_the_link_is_only_listened_to(state):
    port = free_port()
    with Shield(state, "--vehicle", f"udpin:{PILOT}:{port}", env={"HONEYWING_LISTEN": "0.0.0.0:8443"}) as shield:
        router = station(port)
        router.send(AUTOPILOT.vehicle_heartbeat() + GCS.heartbeat() + GCS.kill())
        assert "forced disarm" in shield.status(lambda status: status.latest_refusals).latest_refusals[0]
        shield.process.terminate()
        assert (shield.process.wait(), router.messages(), inbox.count(state)) == (0, [], 1)
        assert 'would refuse sender="system 255/190"' in shield.log.read_text()


def test_a_diverted_sender_kills_a_false_vehicle(state, udp):
    flags, vehicle_port, port = udp
    with Shield(state, *flags, *ENFORCE, "--pilot", PILOT, "--divert"):
        vehicle, owner, stranger = station(vehicle_port), station(port), station(port, STRANGER)
        connect(vehicle, owner, stranger, armed=True)
        seen = []

        def sees(condition, send=b""):
            owner.send(GCS.heartbeat())
            vehicle.send(AUTOPILOT.vehicle_heartbeat(armed=True) + AUTOPILOT.position(10))
            stranger.send(send)
            seen.extend(stranger.messages())
            return [message for message in seen if condition(message)]

        wait_for(lambda: sees(lambda message: message.get_type() == "GLOBAL_POSITION_INT"))
        stranger.send(GCS.set_parameter("FENCE_ENABLE", 0))
        (answer, *_) = wait_for(lambda: sees(lambda message: message.get_type() == "PARAM_VALUE"))
        assert answer.param_value == 0
        seen.clear()
        ask = GCS.command("REQUEST_MESSAGE", dialect.MAVLINK_MSG_ID_GLOBAL_POSITION_INT)
        (place, *_) = wait_for(lambda: sees(lambda message: message.get_type() == "GLOBAL_POSITION_INT", ask))
        assert place.relative_alt == pytest.approx(10_000, abs=500)
        assert 20_000 < abs(place.lat - 475_000_000) + abs(place.lon - 85_000_000) < 200_000
        stranger.send(GCS.kill())
        wait_for(lambda: sees(lambda message: message.get_type() == "HEARTBEAT" and not message.base_mode & 128))
        assert not [message for message in seen if getattr(message, "lat", 0) == 475_000_000]
        assert {message.get_type() for message in vehicle.messages()} == {"HEARTBEAT"}
        # Once the pilot is silent, the stranger may be the only one left who can bring it home.
        stranger.expect(position := AUTOPILOT.position(11), lambda: vehicle.send(position))


def test_what_the_fleet_learns_is_applied_and_what_is_refused_reaches_the_station(state, udp, fleet, tmp_path):
    flags, vehicle_port, port = udp
    sabotage, at = GCS.set_parameter("FS_THR_ENABLE", 0), fleet.station(*QUICK).state
    with Shield(state, *flags, *ENFORCE) as shield:  # before its drone
        vehicle, stranger = station(vehicle_port), station(port, STRANGER)
        connect(vehicle, stranger)
        assert [is_refused(vehicle, stranger, each) for each in (sabotage, GCS.kill())] == [False, True]
        fleet.drone(state.name, "--share-all")
        (tmp_path / "attack.tlog").write_bytes(tlog(flight(sabotage)))
        honeywing("import", tmp_path / "attack.tlog", "--state", at)
        wait_for(lambda: is_refused(vehicle, stranger, sabotage))
        # A refusal under a second old is first reported without its commands.
        (visit,) = wait_for(lambda: [each for each in visits_at(at) if each.real_link and each.commands])
        assert (visit.sensor, visit.src_ip, visit.commands[0].target) == (state.name, STRANGER, "1/1")
        advice = shield.status(lambda status: "mute" in status.latest_refusals[-1]).latest_refusals[-1]
        honeywing("mute", advice.split()[-1], "--state", at)
        wait_for(lambda: not is_refused(vehicle, stranger, sabotage))
        for source in ("192.168.1.2", STRANGER):
            honeywing("sources", "block", source, "--state", at)
        assert shield.status(lambda status: status.blocked).blocked == 1  # the private one is somebody else here
        stranger.send(ASK)
        shield.status(lambda status: "block list" in status.latest_refusals[-1])


def test_every_frame_of_real_ground_stations_passes_unchanged_whatever_the_fleet_was_taught(state, fleet, tmp_path):
    """The records are cut by their own lengths, so frames that no dialect knows go through too."""
    port = free_port()
    with socket.create_server((PILOT, 0)) as server:
        flags = ("--vehicle", f"tcp:{PILOT}:{server.getsockname()[1]}", "--listen", f"tcpin:{PILOT}:{port}")
        flights = sorted(shared("data/flights").glob("*.tlog.xz"))
        (tmp_path / "attacks.tlog").write_bytes(tlog(flight(b"".join(attacks().values()))))
        honeywing("import", *flights, tmp_path / "attacks.tlog", "--state", fleet.station(*QUICK).state)
        fleet.drone(state.name)
        with Shield(state, *flags, *ENFORCE, "--pilot", PILOT) as shield, server.accept()[0] as accepted:
            shield.status(lambda status: status.known_steps > 10)
            vehicle, owner = Wire(accepted.fileno()), station(port, kind=socket.SOCK_STREAM)
            connect(vehicle, owner, armed=True)
            is_refused(vehicle, owner, ASK)
            for path in flights:
                sent = b"".join(stations_frames(lzma.decompress(path.read_bytes())))
                owner.send(sent + (marker := Speaker(9, 9).arm()))
                assert vehicle.expect(marker).endswith(sent), path.name
                assert len(sent) > 1000
            assert shield.status(lambda status: status.known_attacks).refused == 0  # a reboot, which was taught


def stations_frames(log):
    at = 0
    while at + 16 < len(log):
        start, size, flags = log[at + 8 : at + 11]
        if start not in (0xFD, 0xFE):
            at += 1
            continue
        end = at + 8 + size + (12 + 13 * (flags & 1) if start == 0xFD else 8)
        if log[at + (13 if start == 0xFD else 11)] in (245, 255):
            yield log[at + 8 : end]
        at = end


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--vehicle 127.0.0.1:5760", "is not an endpoint"),
        ("--vehicle /dev/ttyAMA0,57601", "not a speed"),
        ("--vehicle tcp:127.0.0.1:1 --mode enforce", "needs a --listen"),
        ("--vehicle udpin:0.0.0.0:14550 --listen udpout:127.0.0.1:14550", "the shield's own"),
        ("--vehicle tcp:127.0.0.1:1 --grant lidar=192.0.2.1", "KIND is one of"),
    ],
)
def test_a_mistake_gets_one_line(state, flags, cause):
    assert cause in refusal("shield", "--state", state, *flags.split())
    assert not state.exists()


def test_a_second_shield_takes_neither_the_folder_nor_the_port(state, udp, tmp_path):
    flags, vehicle_port, port = udp
    with Shield(state, *flags, "--pilot", PILOT):
        connect(station(vehicle_port), station(port))
        assert "another shield" in refusal("shield", "--state", state, *flags)
        assert "in use" in refusal("shield", "--state", tmp_path / "other", *flags)
