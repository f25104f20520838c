"""The shield's unit, settings and firewall rules. The rules are tried between the namespaces of test_network."""

import configparser
import os
import socket
import subprocess
import tomllib
from socket import SOCK_DGRAM

import pytest

from honeywing.common.errors import InputError
from tests.deploy.deployments import MODES, SHIELD, commands_of, deploy, relocate
from tests.deploy.hosts import SILENCE, hears_nothing
from tests.deploy.test_deploy import output_of
from tests.deploy.test_network import DRONE, INSIDE, OWNER, UPLINK, VISITOR, as_real_drone, net  # noqa: F401
from tests.support import free_port

pytestmark = pytest.mark.slow
ALONE = ("--mode", "shield")
LISTEN = ("--shield-listen", "udpin:0.0.0.0:14550")


@pytest.fixture
def hosts(net):  # noqa: F811
    as_real_drone(net)
    return net


def load(hosts, *flags):
    deploy(hosts.out, *flags)
    for unit in ("firewall", "shield-firewall"):
        if (hosts.out / f"honeywing-{unit}.service").exists():
            hosts.drone.run(*commands_of(hosts.out, unit), *commands_of(hosts.out, unit, "ExecReload"))


def test_the_unit_waits_for_nothing_and_never_gives_up(tmp_path):
    deploy(tmp_path / "out", *MODES["access-point"], "--vehicle", "/dev/serial/by-id/usb-fc,921600", *LISTEN)
    units = {}
    for name in ("shield", "drone"):
        units[name] = configparser.ConfigParser(strict=False, interpolation=None)
        units[name].read(tmp_path / f"out/honeywing-{name}.service")
    unit, service = units["shield"]["Unit"], units["shield"]["Service"]
    assert dict(unit) == {"description": "Honeywing shield", "startlimitintervalsec": "0"}
    assert (service["Type"], service["Restart"], service["RestartSec"]) == ("notify", "always", "0")
    assert int(service["Nice"]) < 0 < int(service["WatchdogSec"]) <= 5
    assert int(service["OOMScoreAdjust"]) < 0
    assert all(service[key] == units["drone"]["Service"][key] for key in ("User", "StateDirectory"))
    assert (service["SupplementaryGroups"], service["ProtectClock"]) == ("dialout", "no")
    assert not {"privatedevices", "privateusers", "deviceallow", "devicepolicy"} & set(service)
    assert "honeywing" not in output_of("systemd-analyze", "verify", tmp_path / "out/honeywing-shield.service")
    assert not (tmp_path / "out/shield.nft").exists()  # nobody can dial a serial port


def test_the_units_command_starts_a_shield_that_tells_systemd(tmp_path):
    (key := tmp_path / 'my "key"').write_text("a passphrase")
    listen, out = f"udpin:127.0.0.1:{free_port()}", tmp_path / "out"
    flags = "--vehicle", f"tcp:127.0.0.1:{free_port()}", "--shield-listen", listen, "--shield-mode", "enforce"
    deploy(out, *ALONE, *flags, "--pilot", key, "--pilot", "192.0.2.0/24", "--divert")
    assert (out / "pilot-1.key").stat().st_mode & 0o777 == 0o600
    settings = out / "shield.toml"
    assert tomllib.loads(settings.read_text())["shield"]["pilot"] == ["/etc/honeywing/pilot-1.key", "192.0.2.0/24"]
    relocate(settings, tmp_path / "state")
    (command,) = commands_of(out, "shield")
    with socket.socket(socket.AF_UNIX, SOCK_DGRAM) as systemd:
        systemd.bind(f"\0honeywing-test-{os.getpid()}")
        systemd.settimeout(60)
        environment = os.environ | {"NOTIFY_SOCKET": f"@honeywing-test-{os.getpid()}", "WATCHDOG_USEC": "3000000"}
        with subprocess.Popen(command.split(), env=environment) as shield:
            try:
                assert {systemd.recv(100) for _ in range(4)} == {b"READY=1", b"WATCHDOG=1"}
            finally:
                shield.terminate()


@pytest.mark.parametrize("host", ["127.0.0.1", INSIDE])
def test_only_the_shield_and_a_named_pilot_reach_the_autopilot(hosts, host):
    at, address = (hosts.drone, DRONE) if host == "127.0.0.1" else (hosts.inside, INSIDE)
    at.listen("0.0.0.0", 5760), at.listen("0.0.0.0", 22)
    shield = hosts.drone.listen("0.0.0.0", 14550, SOCK_DGRAM)
    assert hosts.visitor.knock(address, 5760) == "open"
    load(hosts, *ALONE, "--vehicle", f"tcp:{host}:5760", *LISTEN, "--pilot", OWNER)
    assert hosts.visitor.knock(address, 5760, SILENCE) == "silent"
    assert {hosts.drone.knock(host, 5760), hosts.owner.knock(address, 5760), hosts.visitor.knock(address, 22)} == {
        "open"
    }
    hosts.visitor.send(b"watching", DRONE, 14550)
    assert shield.recv(100) == b"watching"


def test_the_shield_may_listen_on_the_autopilots_own_port_number(hosts):
    autopilot, shield = (host.listen("0.0.0.0", 14550, SOCK_DGRAM) for host in (hosts.inside, hosts.drone))
    load(hosts, *ALONE, "--vehicle", f"udpout:{INSIDE}:14550", *LISTEN)
    for address in (INSIDE, DRONE):
        hosts.visitor.send(address.encode(), address, 14550)
    assert (shield.recv(100), hears_nothing(autopilot)) == (DRONE.encode(), True)


def test_nobody_else_can_pose_as_an_autopilot_that_dials_in(hosts):
    vehicle_side, autopilot = (
        hosts.drone.listen("0.0.0.0", 14551, SOCK_DGRAM),
        hosts.inside.listen(INSIDE, 14555, SOCK_DGRAM),
    )
    load(hosts, *ALONE, "--vehicle", "udpin:0.0.0.0:14551", "--autopilot", INSIDE, *LISTEN)
    hosts.visitor.send(b"false", DRONE, 14551), hosts.visitor.send(b"arm", INSIDE, 14555)
    autopilot.sendto(b"true", (UPLINK, 14551))
    assert (vehicle_side.recv(100), hears_nothing(autopilot)) == (b"true", True)


@pytest.mark.parametrize(("pilot", "gets_in"), [(VISITOR, True), ("key", True), (LISTEN[1], True), (OWNER, False)])
def test_the_decoys_firewall_cuts_no_pilot_off(hosts, tmp_path, pilot, gets_in):
    (tmp_path / "key").write_text("a passphrase")
    shield = hosts.drone.listen("0.0.0.0", 14550, SOCK_DGRAM)
    hosts.drone.listen("0.0.0.0", 22)
    load(
        hosts,
        *MODES["shared"],
        "--profile",
        "ardupilot",
        "--address",
        DRONE,
        *SHIELD,
        "--pilot",
        tmp_path / pilot if pilot == "key" else pilot,
    )
    hosts.visitor.send(b"land", DRONE, 14550)
    assert shield.recv(100) == b"land" if gets_in else hears_nothing(shield)
    assert hosts.visitor.knock(DRONE, 22) == "closed"


@pytest.mark.parametrize("endpoint", [f"udpout:{VISITOR}:14550", "udpbcast:192.168.1.255:14550"])
def test_a_pilot_whom_the_shield_calls_can_answer(hosts, endpoint):
    station = hosts.visitor.listen("0.0.0.0", 14550, SOCK_DGRAM)
    load(hosts, *MODES["shared"], *SHIELD[:2], "--shield-listen", endpoint, "--pilot", VISITOR)
    shield = hosts.drone.send(b"heartbeat", endpoint.split(":")[1], 14550)
    station.sendto(b"land", station.recvfrom(100)[1])
    assert shield.recv(100) == b"land"


def test_nft_accepts_the_rules_for_every_kind_of_endpoint(hosts):
    endpoints = "tcpin:[::]:5762", "udpin:192.168.1.1:14552", "tcp:[2001:db8::7]:5760", "/dev/ttyUSB0,57600"
    flags = [f"--shield-listen={each}" for each in endpoints] + ["--pilot=2001:db8::/64", "--pilot=198.51.100.7"]
    load(hosts, *MODES["shared"], "--vehicle", "udpout:[2001:db8:1::2]:14550", *flags, "--pilot=/dev/ttyUSB0")
    assert hosts.drone.run("nft list tables").count("honeywing_") == 2


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (ALONE, "needs --vehicle"),
        ((*MODES["shared"], "--pilot", OWNER), "--pilot is for a shield"),
        ((*MODES["station"], *SHIELD), "no meaning with --mode station"),
        ((*ALONE, "--vehicle", "5760"), "--vehicle: '5760' is not an endpoint"),
        ((*ALONE, "--vehicle", "tcp:autopilot.example:5760"), "address in numbers"),
        ((*ALONE, "--vehicle", "/dev/tty\nUSB0"), "not a device under /dev"),
        ((*ALONE, *SHIELD[:2], "--shield-listen", "udpin:0.0.0.0:80"), "no privilege"),
        ((*ALONE, *SHIELD[:2], "--shield-mode", "enforce"), "needs a --listen"),
        ((*ALONE, *SHIELD, *LISTEN), "given twice"),
        ((*ALONE, *SHIELD, "--pilot", "192.0.2.1:14550"), "name only the address"),
        ((*ALONE, *SHIELD, "--autopilot", INSIDE), "only for a --vehicle that"),
        ((*MODES["access-point"], *SHIELD, "--pilot", OWNER), "would cut off 192.168.1.2"),
        ((*MODES["access-point"], *SHIELD[:2], "--shield-listen", "udpin:0.0.0.0:15554"), "the decoy listens"),
    ],
)
def test_a_mistake_shows_before_anything_is_written(tmp_path, flags, cause):
    with pytest.raises(InputError, match=cause):
        deploy(tmp_path / "out", *flags)
    assert not list(tmp_path.iterdir())
