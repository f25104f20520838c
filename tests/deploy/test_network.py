"""The deployment at work between network namespaces: the real rules, the units' own commands, the real decoy.

visitor ---+                         +--- inside: 198.51.100.2, the flight controller and the station
           air (a bridge) --- drone -+
owner -----+
"""

import contextlib
import ftplib
import io
import re
import select
import time
from socket import SOCK_DGRAM
from types import SimpleNamespace

import pytest

from honeywing.cli.state import open_store
from honeywing.decoy.profiles.profile import load_profile
from honeywing.drone.status_file import read_status
from honeywing.station.fleet import roster
from tests.deploy.deployments import MODES, OWNER_MAC, PROGRAM, commands_of, deploy, relocate
from tests.deploy.hosts import SILENCE, Host, hears_nothing, read_until
from tests.fleet import QUICK, commands_at
from tests.support import tool, wait_for

pytestmark = pytest.mark.slow
DRONE, OWNER, VISITOR = "192.168.1.1", "192.168.1.2", "192.168.1.3"
UPLINK, INSIDE = "198.51.100.1", "198.51.100.2"


@pytest.fixture
def net(tmp_path):
    with contextlib.ExitStack() as stack:
        air, drone, visitor, owner, inside = (Host(stack) for _ in range(5))
        air.run("ip link add air type bridge", "ip link set air up")
        for port, (host, name) in enumerate([(drone, "wlan0"), (visitor, "wlan0"), (owner, "wlan0")]):
            air.wire(f"port{port}", host, name)
            air.run(f"ip link set port{port} master air")
        drone.wire("eth0", inside, "eth0")
        drone.run(f"ip address add {UPLINK}/24 dev eth0", "sysctl -w net.ipv4.ip_forward=1")
        inside.run(f"ip address add {INSIDE}/24 dev eth0", f"ip route add default via {UPLINK}")
        owner.run(f"ip link set wlan0 address {OWNER_MAC}")
        for host, address in ((visitor, VISITOR), (owner, OWNER)):
            host.run(f"ip address add {address}/24 dev wlan0", f"ip route add default via {DRONE}")
        yield SimpleNamespace(
            drone=drone, visitor=visitor, owner=owner, inside=inside, out=tmp_path / "out", state=tmp_path / "state"
        )


def as_access_point(net, *flags):
    facts = deploy(net.out, "--interface", "wlan0", *flags)
    net.drone.run(*commands_of(net.out, "firewall"), *commands_of(net.out, "interface"))
    return facts


def as_real_drone(net):
    net.drone.run(f"ip address add {DRONE}/24 broadcast + dev wlan0")


def protect(net, *flags):
    deploy(net.out, *(flags or MODES["shared"]))
    net.drone.run(*commands_of(net.out, "firewall"), *commands_of(net.out, "firewall", "ExecReload"))


@pytest.fixture(params=["access-point", "shared"])
def deployed(request, net):
    if request.param == "shared":
        as_real_drone(net)
        protect(net)
    else:
        as_access_point(net)
    return net


def start_decoy(net):
    """With no capability, as under its unit."""
    relocate(net.out / "drone.toml", net.state)
    (command,) = commands_of(net.out, "drone")
    child = net.drone.start(f"setpriv --bounding-set=-all --no-new-privs {command}")
    wait_for(lambda: child.poll() is not None or read_status(net.state).ports)
    assert child.poll() is None
    return child


def shell(host, line):
    client = host.connect(DRONE, 23)
    assert b"BusyBox" in read_until(client, b"# ")
    client.sendall(line.encode() + b"\r\n")
    return read_until(client, b"\n# ").decode()


def round_trip(name, content):
    with ftplib.FTP(DRONE, "anonymous", timeout=20) as client:
        client.storbinary(f"STOR {name}", io.BytesIO(content))
        client.retrbinary(f"RETR {name}", (back := io.BytesIO()).write)
    return back.getvalue()


def test_a_visitor_gets_the_decoy_and_never_the_flight_system(deployed):
    net = deployed
    real = {port: net.drone.listen("0.0.0.0", port) for port in (21, 22, 23, 8444, 40000)}
    real_at, real_discovery = net.drone.listen("0.0.0.0", 5556, SOCK_DGRAM), net.drone.listen(DRONE, 5552, SOCK_DGRAM)
    real_mavlink = net.drone.listen("0.0.0.0", 14550, SOCK_DGRAM)
    bound = [net.drone.listen(DRONE, port) for port in (5760, 40001)]
    start_decoy(net)

    assert "uclibc" in shell(net.visitor, "uname -a")
    assert net.visitor.call(round_trip, "note.txt", b"x" * 200_000) == b"x" * 200_000
    assert net.visitor.send(b"PARROT AUTH", DRONE, 5552).recvfrom(100) == (b"PARROT AUTH OK", (DRONE, 5552))
    for address, port in ((DRONE, 5556), ("192.168.1.255", 5556), ("255.255.255.255", 5556), (UPLINK, 5556)):
        net.visitor.send(b"AT*REF=1,290718208\r", address, port)
    wait_for(lambda: any("REF" in command for command in commands_at(net.state)))
    client = net.visitor.socket(SOCK_DGRAM)
    client.connect((DRONE, 14550))
    client.send(b"arm")
    with pytest.raises(ConnectionRefusedError):
        client.recv(1)

    assert {net.visitor.knock(DRONE, port) for port in (22, 8444, 5760, 40000, 40001, 10023)} == {"closed"}
    assert "1 packets received" in net.visitor.run(f"busybox ping -c 1 {DRONE}")
    assert hears_nothing(real_at)
    assert not select.select([*real.values(), *bound, real_discovery, real_mavlink], [], [], 0)[0]


def readdress(net, profile):
    """Move the visitor to the profile's network, and give the device's address there."""
    device = load_profile(profile).network.address
    net.visitor.run("ip address flush dev wlan0", f"ip address add {device[:-1]}3/24 broadcast + dev wlan0")
    return device


@pytest.fixture(params=["access-point", "shared"])
def serve(request, net):
    def serve(profile):
        device = readdress(net, profile)
        if request.param == "shared":
            net.drone.run(f"ip address add {device}/24 broadcast + dev wlan0")
            protect(net, *MODES["shared"], "--profile", profile)
        else:
            as_access_point(net, "--profile", profile)
        start_decoy(net)
        return device

    return serve


@pytest.mark.parametrize("own_port", [0, 8890])
def test_a_tello_streams_from_its_usual_port(net, serve, own_port):
    device = serve("tello")
    state, video = (net.visitor.listen("0.0.0.0", port, SOCK_DGRAM) for port in (8890, 11111))
    commands = state if own_port else net.visitor.socket(SOCK_DGRAM)
    for line in (b"command", b"streamon"):
        commands.sendto(line, (device, 8889))
        while (reply := commands.recvfrom(2000))[0] != b"ok":
            pass
    assert {reply[1], state.recvfrom(2000)[1], video.recvfrom(2000)[1]} == {(device, 8889)}
    video.sendto(b"sdk?", (device, 8889))  # the firewall takes this for an answer to the video
    wait_for(lambda: "sdk?" in commands_at(net.state))


def test_a_ground_station_that_only_listens_finds_a_decoy_that_announces_itself(net):
    device = readdress(net, "ardupilot")
    station = net.visitor.listen("0.0.0.0", 14550, SOCK_DGRAM)
    as_access_point(net, "--profile", "ardupilot", "--announce")
    start_decoy(net)
    heartbeat, sender = station.recvfrom(300)
    assert (heartbeat[0] in b"\xfd\xfe", sender) == (True, (device, 14550))
    station.sendto(b"hello", sender)
    wait_for(lambda: "hello" in commands_at(net.state))


def test_a_companion_serves_ssh_in_place_of_the_real_one(net, serve):
    real = net.drone.listen("0.0.0.0", 22)
    device = serve("companion")
    assert read_until(net.visitor.connect(device, 22), b"\r\n").startswith(b"SSH-2.0-OpenSSH_7.9p1")
    assert net.visitor.connect(device, 5760).recv(1) in (b"\xfe", b"\xfd")
    assert not select.select([real], [], [], 0)[0]


def test_a_visitor_reaches_nothing_behind_the_drone_on_either_protocol(deployed):
    net = deployed
    services = [net.inside.listen(INSIDE, 8443), net.drone.listen("::", 22)]
    datagrams = net.inside.listen(INSIDE, 14550, SOCK_DGRAM)
    net.drone.run("sysctl -w net.ipv6.conf.wlan0.disable_ipv6=0", "ip address add 2001:db8::1/64 dev wlan0 nodad")
    net.visitor.run("ip address add 2001:db8::3/64 dev wlan0 nodad")
    # The host's own port forward, as to a flight controller on another board.
    forward = f"type nat hook prerouting priority dstnat; tcp dport 5760 dnat to {INSIDE}:8443;"
    net.drone.run("nft add table ip own", f"nft 'add chain ip own p {{ {forward} }}'")
    net.visitor.send(b"arm", INSIDE, 14550)
    doors = [(INSIDE, 8443), (UPLINK, 22), (DRONE, 5760), ("2001:db8::1", 22)]
    assert {net.visitor.knock(*door, SILENCE) for door in doors} == {"silent"}
    assert not select.select([*services, datagrams], [], [], 0)[0]

    net.drone.run("nft delete table inet honeywing_decoy")  # so it was the rules that closed them
    assert {net.visitor.knock(*door) for door in doors} == {"open"}


def test_while_the_decoy_is_down_nothing_takes_its_place(deployed):
    net = deployed
    squatters = [net.drone.listen("0.0.0.0", port) for port in (23, 10023)]
    datagrams = [net.drone.listen("0.0.0.0", port, SOCK_DGRAM) for port in (5556, 15556)]
    net.visitor.send(b"AT*REF=1,290718208\r", DRONE, 5556)
    assert net.visitor.knock(DRONE, 23) == "closed"
    assert hears_nothing(datagrams[1])
    assert not select.select([*squatters, *datagrams], [], [], 0)[0]


def test_a_forged_source_cannot_aim_the_decoy_at_another_network(deployed):
    net = deployed
    decoy_port = net.drone.listen(DRONE, 15552, SOCK_DGRAM)
    net.visitor.run(f"ip address add {INSIDE}/32 dev lo")
    net.visitor.listen(INSIDE, 14550, SOCK_DGRAM).sendto(b"forged", (DRONE, 5552))
    net.visitor.send(b"honest", DRONE, 5552)
    assert decoy_port.recv(100) == b"honest"


def test_the_access_point_leases_an_address_matches_its_decoy_and_delivers(net, tmp_path):
    flags = " ".join(map(str, QUICK))
    with open_store(tmp_path / "station", create=True) as store:
        invitation = roster.invite(store, "scout", time.time(), address=f"{INSIDE}:8443")
    net.inside.start(f"{PROGRAM} station --state {tmp_path}/station --listen {INSIDE}:8443 {flags}")
    (tmp_path / "invitation").write_text(invitation.encode())
    facts = as_access_point(net, "--join-file", tmp_path / "invitation")
    granted = "+net_admin,+net_bind_service,+net_raw"
    unprivileged = f"setpriv --reuid=65534 --regid=65534 --clear-groups --inh-caps={granted} --ambient-caps={granted}"
    (dnsmasq,) = commands_of(net.out, "dnsmasq")
    dnsmasq = dnsmasq.replace("dnsmasq", tool("dnsmasq"), 1).replace(f"{net.out}/dnsmasq.conf", "-")
    with (net.out / "dnsmasq.conf").open() as settings:  # that user cannot enter the test's folder
        net.drone.start(f"{unprivileged} {dnsmasq}", stdin=settings)
    start_decoy(net)

    net.visitor.run("ip address flush dev wlan0")
    said = net.visitor.run("busybox udhcpc -i wlan0 -f -q -n -t 20 -T 1 -s /bin/true")
    (leased,) = re.findall(rf"lease of (192\.168\.1\.[2-5]) obtained from {DRONE}, lease time 1200", said)
    net.owner.run("ip address flush dev wlan0")
    net.visitor.run(f"ip address add {leased}/24 dev wlan0", f"ip route add default via {DRONE}")
    screen = shell(net.visitor, line := "ifconfig; grep ssid /data/config.ini")
    assert facts["mac"].lower() in net.visitor.run(f"ip neighbour show {DRONE}")
    assert facts["mac"] in screen
    assert facts["ssid"] in screen

    wait_for(lambda: line in commands_at(tmp_path / "station"))
    assert net.visitor.knock(INSIDE, 8443, SILENCE) == "silent"


def test_the_host_says_nothing_of_its_own_on_the_access_point(net):
    as_access_point(net)
    ear = net.visitor.listen("0.0.0.0", 14550, SOCK_DGRAM)
    for address in ("192.168.1.255", VISITOR):
        with pytest.raises(PermissionError):
            net.drone.send(b"true position", address, 14550)
    net.inside.send(b"true position", VISITOR, 14550)
    assert hears_nothing(ear)
    assert "Received 0 response" in net.visitor.run(f"busybox arping -c 1 -w 1 -I wlan0 {UPLINK}", check=False)
    net.drone.run(*commands_of(net.out, "interface", "ExecStop"))
    assert DRONE not in net.drone.run("ip address")


@pytest.mark.parametrize("controller", [f"{OWNER}={OWNER_MAC}", OWNER, OWNER_MAC])
def test_the_owner_flies_on_while_a_visitor_who_was_in_is_cut_off(net, controller):
    as_real_drone(net)
    telnet, at = net.drone.listen("0.0.0.0", 23), net.drone.listen("0.0.0.0", 5556, SOCK_DGRAM)
    net.inside.listen(INSIDE, 5760)
    (flying, from_owner), (intruding, from_visitor) = (
        (host.connect(DRONE, 23), telnet.accept()[0]) for host in (net.owner, net.visitor)
    )
    stream = net.visitor.listen(VISITOR, 5556, SOCK_DGRAM)
    protect(net, *MODES["shared"][:4], "--controller", controller)

    with from_owner, from_visitor:
        # The flight system speaks first, so that the visitor's packets count as replies.
        from_visitor.sendall(b"# ")
        at.sendto(b"telemetry", (VISITOR, 5556))
        stream.sendto(b"visitor", (DRONE, 5556))
        with contextlib.suppress(ConnectionError):
            intruding.sendall(b"reboot")
        flying.sendall(b"land")
        assert from_owner.recv(100) == b"land"
        assert hears_nothing(from_visitor)
    net.owner.send(b"owner", DRONE, 5556)
    assert at.recv(100) == b"owner"
    assert [net.owner.knock(DRONE, 23), net.owner.knock(INSIDE, 5760)] == ["open", "open"]
    assert net.visitor.knock(DRONE, 23) == "closed"


def test_the_owners_address_is_no_use_without_its_mac(net):
    as_real_drone(net)
    protect(net)
    at = net.drone.listen("0.0.0.0", 5556, SOCK_DGRAM)
    net.visitor.run(f"ip address add {OWNER}/32 dev lo")
    impostor, owner = (host.listen(OWNER, 5556, SOCK_DGRAM) for host in (net.visitor, net.owner))
    net.drone.listen(DRONE, 15556, SOCK_DGRAM)  # where the decoy would be
    impostor.sendto(b"impostor", (DRONE, 5556))
    assert hears_nothing(at)
    owner.sendto(b"owner", (DRONE, 5556))  # the same ports: the impostor has not turned this flow to the decoy
    assert at.recv(100) == b"owner"
