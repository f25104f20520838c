"""The deployment's files, checked by the programs that read them."""

import re
import stat
import subprocess
import tomllib
from contextlib import ExitStack, closing
from pathlib import Path

import click
import pytest
from hypothesis import given
from hypothesis import strategies as st

from honeywing.cli.main import cli
from honeywing.common.errors import InputError
from honeywing.decoy.profiles.identity import draw_identity
from honeywing.decoy.profiles.profile import load_profile
from honeywing.decoy.profiles.shipped import SHIPPED, shipped_profiles
from honeywing.deploy import values
from honeywing.drone.journal.journal import Journal
from honeywing.wire.invitation import Invitation
from tests.deploy.deployments import MODES, SHIELD, deploy
from tests.deploy.hosts import Host
from tests.support import refusal, tool

pytestmark = pytest.mark.slow
INVITATION = Invitation("198.51.100.2:8443", "ab" * 32, "a-code-that-is-secret").encode()
AP, SHARED = MODES["access-point"], MODES["shared"][:4]


def output_of(program, *arguments):
    done = subprocess.run([tool(program), *map(str, arguments)], capture_output=True, text=True, timeout=60)
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


@pytest.mark.parametrize("mode", MODES)
def test_systemd_accepts_the_units_and_rates_them_as_hardened(tmp_path, mode):
    for program in ("nft", "ip", "sysctl", "hostapd", "dnsmasq"):
        tool(program)
    deploy(tmp_path / "out", *MODES[mode])
    units = sorted((tmp_path / "out").glob("*.service"))
    assert "honeywing" not in output_of("systemd-analyze", "verify", *units)  # a misspelt key is only a warning
    output_of("systemd-analyze", "security", "--offline=yes", "--threshold=25", *units)
    output_of("systemd-sysusers", "--dry-run", "--root", tmp_path, tmp_path / "out" / "user.conf")


@pytest.mark.parametrize("profile", shipped_profiles())
def test_nft_dnsmasq_and_hostapd_accept_their_files(tmp_path, profile):
    deploy(tmp_path / "ap", "--profile", profile, *AP)
    controllers = ("192.0.2.9", "198.51.100.0/24", "02-00-5E-10-00-02", "192.0.2.7=02:00:5e:10:00:03")
    deploy(tmp_path / "shared", "--profile", profile, *SHARED, *(f"--controller={each}" for each in controllers))
    assert "OK" in output_of("dnsmasq", "--test", "-C", tmp_path / "ap" / "dnsmasq.conf")
    with ExitStack() as stack:
        host = Host(stack)
        host.run(f"nft -c -f {tmp_path}/ap/firewall.nft", f"nft -c -f {tmp_path}/shared/firewall.nft")
        said = host.run(f"hostapd -dd {tmp_path}/ap/hostapd.conf", check=False)  # there is no radio in here
    assert "Failed to initialize driver" in said or "driver initialization failed" in said
    assert "errors found in configuration" not in said


def test_the_access_point_is_the_unit_that_the_seed_draws(tmp_path):
    facts = deploy(tmp_path / "out", *AP)
    settings = tomllib.loads((tmp_path / "out" / "drone.toml").read_text())["drone"]
    identity = draw_identity(load_profile("ardrone2"), settings["seed"])
    hostapd = (tmp_path / "out" / "hostapd.conf").read_text().splitlines()
    assert {f"ssid={identity.ssid}", f"bssid={identity.mac.lower()}", "country_code=DE"} <= set(hostapd)
    assert (facts["ssid"], facts["mac"]) == (identity.ssid, identity.mac)
    assert deploy(tmp_path / "other", *AP)["mac"] != facts["mac"]


def test_an_existing_drone_keeps_its_identity(tmp_path):
    with closing(Journal(tmp_path / "journal.db", 0.0)) as journal:
        expected = draw_identity(load_profile("ardrone2"), journal.seed)
    assert deploy(tmp_path / "out", *AP, "--state", tmp_path)["ssid"] == expected.ssid


def test_the_invitation_stands_in_one_file_that_only_its_owner_reads(tmp_path):
    (tmp_path / "pasted.txt").write_text(f"{INVITATION[:40]}\r\n{INVITATION[40:]}\r\n", encoding="utf-16")
    facts = deploy(tmp_path / "out", *AP, "--join-file", tmp_path / "pasted.txt")
    (holder,) = [path for path in (tmp_path / "out").iterdir() if INVITATION in path.read_text()]
    assert [stat.S_IMODE(path.stat().st_mode) for path in (holder.parent, holder)] == [0o700, 0o600]
    assert INVITATION not in str(facts)
    settings = tomllib.loads((tmp_path / "out" / "drone.toml").read_text())["drone"]
    assert (settings["join-file"], settings["keep-trying"]) == (f"/etc/honeywing/{holder.name}", True)


def test_a_users_profile_travels_with_the_files(tmp_path):
    text = (SHIPPED / "ardupilot.toml").read_text().replace("ArduPilot_{{serial_tail}}", '$x @@y \\"z\\" #1')
    (tmp_path / 'my "own".toml').write_text(text)
    deploy(tmp_path / "out", *AP, "--profile", tmp_path / 'my "own".toml')
    assert (tmp_path / "out" / "profile.toml").read_text() == text
    assert (
        tomllib.loads((tmp_path / "out" / "drone.toml").read_text())["drone"]["profile"]
        == "/etc/honeywing/profile.toml"
    )
    assert 'ssid=$x @@y "z" #1\n' in (tmp_path / "out" / "hostapd.conf").read_text()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ((), "needs --interface"),
        (("--interface", 'wlan0" accept'), "not the name of a network interface"),
        (("--interface", "wlan0\nssid=x"), "not the name of a network interface"),
        (("--interface", "wlan*"), "not the name of a network interface"),
        (("--interface", "lo"), "not the name of a network interface"),
        ((*AP, "--country", "DE\nwpa=2"), "two letters"),
        ((*AP, "--program", "/bin/true; reboot"), "not an absolute path"),
        ((*AP, "--program", "honeywing"), "not an absolute path"),
        ((*AP, "--port-offset", 0), "is a port of the profile"),
        ((*AP, "--port-offset", 100), "not from 1024"),
        ((*AP, "--port-offset", 64000), "not from 1024"),
        ((*AP, "--controller", "192.168.1.2"), "no meaning with --mode access-point"),
        ((*AP, "--join-file", SHIPPED / "ardupilot.toml"), "ardupilot.toml: this is not an invitation"),
        ((*AP, "--state", SHIPPED), "no state here"),
        ((*AP, "--announce"), "no service of the profile ardrone2 announces"),
        ((*SHARED, "--controller", "192.168.1.2", "--announce"), "no meaning with --mode shared"),
        ((*AP, "--channel", 14), "not in the range"),
        (SHARED, "nobody could fly"),
        ((*SHARED, "--controller", "0.0.0.0/0"), "everyone"),
        ((*SHARED, "--controller", "192.168.1.0/24"), "own address"),
        ((*SHARED, "--controller", "192.168.1.2/24"), "not an IPv4 address"),
        ((*SHARED, "--controller", "192.168.1.2 accept;"), "not an IPv4 address"),
        ((*SHARED, "--controller", "192.168.1.2="), "MAC"),
        ((*SHARED, "--controller", "ff:ff:ff:ff:ff:ff"), "one device's MAC"),
        ((*SHARED, "--controller", "192.168.1.2", "--address", "0.0.0.0"), "no visitor could reach"),
        ((*SHARED, "--controller", "192.168.1.2", "--address", "2001:db8::1"), "not an IPv4 address"),
        (("--mode", "station"), "needs --address"),
        (("--mode", "station", "--address", 'a"\nb:8443'), "does not start with a host name"),
        (("--mode", "station", "--address", "8443"), "drones can dial"),
    ],
)
def test_bad_values_reach_no_file(tmp_path, flags, cause):
    with pytest.raises((InputError, click.BadParameter), match=cause):
        deploy(tmp_path / "out", *flags)
    assert not list(tmp_path.iterdir())


@given(st.sampled_from(["wlan1", "192.0.2.1", "02:00:5e:10:00:01", "/opt/x", "DE", "a:8443"]), st.data())
def test_no_accepted_value_holds_a_character_that_means_something(valid, data):
    place = data.draw(st.integers(0, len(valid)))
    text = valid[:place] + data.draw(st.sampled_from("\n\r\0 \t\"'`$%;#{}*\\,@\u0661")) + valid[place:]
    for parse in (values.interface_name, values.country_code, values.program_path, values.station_address):
        try:
            parsed = str(parse(text))
        except InputError:
            continue
        assert parsed == str(parse(valid))


def test_it_overwrites_nothing(tmp_path):
    (tmp_path / "drone.toml").write_text("mine")
    assert "not empty" in refusal("deploy", "--out", tmp_path, *AP)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize("flags", [*MODES.values(), (*AP, *SHIELD), (*MODES["shared"], *SHIELD)])
def test_each_units_command_finds_its_state_in_the_settings(tmp_path, flags):
    out, tried = tmp_path / "out", set()
    deploy(out, *flags)
    for unit in out.glob("*.service"):
        if folder := re.search(r"^StateDirectory=(.+)", unit.read_text(), re.MULTILINE):
            _, name, flag, settings = re.search(r"^ExecStart=(.+)", unit.read_text(), re.MULTILINE)[1].split()
            command = cli.get_command(click.Context(cli), name)
            given = command.make_context(name, [flag, str(out / Path(settings).name)]).params
            assert given["state"] == Path("/var/lib", folder[1])
            tried.add(name)
    assert tried == {settings.stem for settings in out.glob("*.toml")}
