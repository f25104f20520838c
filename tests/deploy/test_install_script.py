"""`install.sh` against a scratch /etc, with a systemctl and an nft that only take notes."""

import os
import subprocess

import pytest

from tests.deploy.deployments import MODES, PROGRAM, deploy
from tests.deploy.test_deploy import INVITATION

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.geteuid() != 0, reason="install.sh runs only as root")]
DELETE_DECOY_RULES = "nft delete table inet honeywing_decoy"


class Computer:
    def __init__(self, folder):
        self.folder, self.root, self.stand_ins = folder, folder / "root", folder / "bin"
        (self.root / "etc/systemd/system").mkdir(parents=True)
        self.stand_ins.mkdir()
        for name in ("systemctl", "systemd-sysusers", "nft", "ip", "sysctl", "hostapd", "dnsmasq"):
            (self.stand_ins / name).write_text(f'#!/bin/sh\necho "{name} $*" >> {folder}/notes\n')
            (self.stand_ins / name).chmod(0o755)

    def deploy(self, mode, *flags):
        out = self.folder / mode
        deploy(out, *MODES[mode], *flags)
        script = (out / "install.sh").read_text().replace("/etc/", f"{self.root}/etc/").replace('-g "$name"', "-g 0")
        (out / "install.sh").write_text(script)
        return out

    def install(self, out, *arguments):
        """Gives what the script asked of the stand-ins."""
        (self.folder / "notes").write_text("")
        subprocess.run([out / "install.sh", *arguments], env={"PATH": f"{self.stand_ins}:/usr/bin:/bin"}, check=True)
        return (self.folder / "notes").read_text().splitlines()


@pytest.fixture
def computer(tmp_path):
    return Computer(tmp_path)


@pytest.mark.parametrize("mode", MODES)
def test_it_installs_what_the_units_name_and_removes_it_again(computer, tmp_path, mode):
    root, has_decoy = computer.root, mode in ("access-point", "shared")
    (tmp_path / "invitation").write_text(INVITATION)
    out = computer.deploy(mode, *(("--join-file", tmp_path / "invitation") if has_decoy else ()))
    computer.install(out)
    notes = computer.install(out)
    assert DELETE_DECOY_RULES not in notes  # no visitor gets in between two installations
    units = {path.name for path in out.glob("*.service")}
    assert set(notes[-1].split()) == {"systemctl", "enable", "--now", *units}
    assert {path.name for path in (root / "etc/systemd/system").iterdir()} == units
    words = " ".join(path.read_text() for path in (*out.glob("*.service"), *out.glob("*.toml"))).replace('"', " ")
    named = {root / word.rpartition("=")[2][1:] for word in words.split() if "/etc/honeywing" in word}
    assert named
    for path in named:
        assert bool(path.stat().st_mode & 0o004) == (path.suffix in (".conf", ".nft")), path
    assert str(PROGRAM) in (out / "install.sh").read_text()
    notes = computer.install(out, "remove")
    assert (DELETE_DECOY_RULES in notes) == has_decoy
    assert ("nft delete table inet honeywing_shield" in notes) == (mode == "shield")
    assert not [*root.rglob("*.service"), *root.rglob("invitation")]


@pytest.mark.parametrize("mode", ["access-point", "shared"])
def test_a_computer_without_the_interface_is_left_as_it_was(computer, mode):
    (computer.stand_ins / "ip").write_text("#!/bin/sh\nexit 1\n")
    with pytest.raises(subprocess.CalledProcessError):
        computer.install(computer.deploy(mode))
    assert [path for path in computer.root.rglob("*") if path.is_file()] == []


@pytest.mark.parametrize(("mode", "gone"), [("shield", True), ("access-point", False), ("station", False)])
def test_the_decoys_rules_go_with_the_decoy_since_they_would_stop_a_pilot(computer, mode, gone):
    computer.install(computer.deploy("shared"))
    assert (DELETE_DECOY_RULES in computer.install(computer.deploy(mode))) == gone
