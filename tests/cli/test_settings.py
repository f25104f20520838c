"""Flags from a TOML file and from the environment."""

import click
import pytest

from honeywing.cli.main import cli
from honeywing.common.errors import InputError
from honeywing.wire.address import Address


@pytest.fixture
def flags(tmp_path):
    """The values that a command would get."""

    def parse(name, text, *arguments, encoding="utf-8"):
        (tmp_path / "flags.toml").write_text(text, encoding=encoding)
        command = cli.get_command(click.Context(cli), name)
        return command.make_context(name, ["--config", str(tmp_path / "flags.toml"), *arguments]).params

    return parse


def test_a_flag_beats_the_environment_which_beats_the_file(flags, monkeypatch):
    text = 'state = "s"\nbudget = 1\n[station]\nbudget = 2\n[demo]\nbudget = 9'
    assert flags("station", text)["budget"] == 2
    monkeypatch.setenv("HONEYWING_BUDGET", "3")
    assert flags("station", text)["budget"] == 3
    monkeypatch.setenv("HONEYWING_STATION_BUDGET", "4")
    assert flags("station", text)["budget"] == 4
    assert flags("station", text, "--budget", "5")["budget"] == 5


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_switches_lists_and_numbers_from_a_file(flags, encoding):
    text = 'state = "é"\r\nshare_all = true\r\nKeep-Trying = false\r\nvia = ["a:1", "b:2"]\r\nport-offset = 10_000'
    got = flags("drone", text, encoding=encoding)
    assert (str(got["state"]), got["share_all"], got["keep_trying"], got["port_offset"]) == ("é", True, False, 10000)
    assert got["via"] == (Address("a", 1), Address("b", 2))
    assert flags("drone", 'state = "s"\nvia = "a:1"')["via"] == (Address("a", 1),)


def test_switches_and_lists_from_the_environment(flags, monkeypatch):
    for name, value in {"STATE": "s", "SHARE_ALL": "1", "KEEP_TRYING": "false", "VIA": "a:1 b:2"}.items():
        monkeypatch.setenv(f"HONEYWING_{name}", value)
    got = flags("drone", "keep-trying = true")
    assert (got["share_all"], got["keep_trying"], len(got["via"])) == (True, False, 2)


def test_a_switch_with_two_spellings(flags, monkeypatch):
    assert flags("demo", "free-riders = false")["free_riders"] is False
    monkeypatch.setenv("HONEYWING_FREE_RIDERS", "yes")
    assert flags("demo", "")["free_riders"] is True


def test_one_file_serves_several_commands(flags):
    text = 'state = "s"\nlog-format = "json"\n[station]\nbudget = 2\n[invite]\nname = "scout"'
    assert flags("invite", text)["name"] == "scout"
    assert str(flags("status", text)["state"]) == "s"


def test_a_shared_key_that_looks_misspelt_gets_a_warning(flags, capsys):
    flags("station", 'state = "s"\nbudgte = 1\ncost = 1\n[drone]')
    (warning,) = capsys.readouterr().err.splitlines()
    assert warning.endswith("'budgte' is not a flag of honeywing station; did you mean 'budget'?")


def test_a_home_folder_in_a_file_is_expanded_as_the_shell_would(flags, monkeypatch):
    monkeypatch.setenv("HOME", "/home/pilot")
    assert str(flags("status", 'state = "~/scout"')["state"]) == "/home/pilot/scout"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("budgte = 1", "'budgte' is not a flag of honeywing station; did you mean 'budget'"),
        ("[station]\ncost = 1", "'cost' is not a flag"),
        ("[statoin]\nbudget = 1", r"\[statoin\] is not a command"),
        ("budget = 'lots'", "budget: 'lots' is not a valid"),
        ("budget = nan", "budget: nan is not a finite"),
        ("budget = [1, 2]", "budget: expected one value"),
        ("db = true", "db: expected a value, not true or false"),
        ("[station.db]\nhost = 'a'", "db: expected a value, not a table"),
        ("max_size = 1\nmax-size = 2", "'max-size' is set twice"),
        ("config = 'other.toml'", "cannot name another"),
        ("budget: 1", "not valid TOML.*line 1"),
    ],
)
def test_a_mistake_is_named_with_its_file(flags, text, cause):
    with pytest.raises(InputError, match=f"flags.toml: .*{cause}"):
        flags("station", text, "--state", "s")


def test_a_bad_variable_is_named(flags, monkeypatch):
    monkeypatch.setenv("HONEYWING_BUDGET", "lots")
    with pytest.raises(InputError, match="HONEYWING_BUDGET: 'lots' is not a valid"):
        flags("station", 'state = "s"')
    assert flags("station", 'state = "s"', "--budget", "1")["budget"] == 1


@pytest.mark.parametrize("word", ["false", "0", "no", "Off"])
def test_a_switch_that_the_environment_turns_off_is_off(flags, monkeypatch, word):
    monkeypatch.setenv("HONEYWING_SHARE_ALL", word)
    monkeypatch.setenv("HONEYWING_SHARE_FILES", word)
    got = flags("drone", 'state = "s"\nshare-all = true')
    assert (got["share_all"], got["share_files"]) == (False, False)


def test_a_stations_max_visits_only_makes_a_drone_warn(flags, monkeypatch, capsys):
    default = flags("drone", 'state = "s"')["max_visits"]
    assert flags("drone", 'state = "s"\nmax-visits = 1_000_000\n[station]')["max_visits"] == default
    assert "max-visits" in capsys.readouterr().err
    monkeypatch.setenv("HONEYWING_MAX_VISITS", "1000000")
    assert [flags(name, 'state = "s"')["max_visits"] for name in ("station", "drone")] == [1_000_000, default]
    assert "HONEYWING_DRONE_MAX_VISITS" in capsys.readouterr().err
    for variable, value in (("MAX_VISITS", 7), ("DRONE_MAX_OPEN_VISITS", 8), ("DRONE_MAX_VISITS", 9)):
        monkeypatch.setenv(f"HONEYWING_{variable}", str(value))
        assert flags("drone", 'state = "s"')["max_visits"] == value
    monkeypatch.setenv("HONEYWING_DRONE_MAX_VISITS", "1000000")
    with pytest.raises(InputError, match="HONEYWING_DRONE_MAX_VISITS"):
        flags("drone", 'state = "s"')


def test_an_empty_path_is_not_the_working_folder(flags):
    with pytest.raises(InputError, match="state: the path is empty"):
        flags("drone", 'state = ""')


def test_the_shield_takes_nothing_that_is_meant_for_a_station(flags, monkeypatch):
    monkeypatch.setenv("HONEYWING_LISTEN", "127.0.0.1:8443")
    monkeypatch.setenv("HONEYWING_SHIELD_MODE", "enforce")
    got = flags("shield", 'listen = "127.0.0.1:8443"\n[shield]\nstate = "s"\nvehicle = "tcp:127.0.0.1:5760"')
    assert (got["listen"], got["mode"]) == ((), "enforce")


def test_the_shield_says_why_a_shared_state_did_not_count(flags):
    with pytest.raises(InputError, match=r"'--state' is missing.*HONEYWING_SHIELD_STATE.*under \[shield\]"):
        flags("shield", 'state = "s"\n[shield]\nvehicle = "tcp:127.0.0.1:5760"')


def test_a_file_copied_from_a_web_page(flags):
    got = flags("drone", '\u00a0state\u202f=\u00a0 \'a\u00a0b\' # it\u2019s\n\u200bvia = [\u00a0"a:1",\u3000"b:2"]')
    assert (str(got["state"]), len(got["via"])) == ("a\u00a0b", 2)
    with pytest.raises(InputError, match="line 2 has the curly quote"):
        flags("drone", "cost = 1\nstate = \u201cs\u201d")
