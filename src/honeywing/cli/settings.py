"""Lets every flag come from the environment or a TOML file. A flag beats the environment, which beats the file."""

from collections.abc import Collection
from functools import partial
from pathlib import Path
from typing import Any

import click

from honeywing.errors import InputError
from honeywing.files import read_toml


def add_settings(command: click.Command, name: str, commands: Collection[str]) -> click.Command:
    """Give each flag of a command its environment variables, and the command a `--config` flag."""
    if "config" in _flags(command):
        return command
    command.params.append(
        click.Option(
            ["--config"],
            type=click.Path(dir_okay=False, path_type=Path),
            is_eager=True,
            expose_value=False,
            callback=partial(_load, name, commands),
            help=f"A TOML file of flags, at the top or under [{name}]. Any flag can also be set as HONEYWING_<FLAG>.",
        )
    )
    for flag, option in _flags(command).items():
        variable = flag.upper().replace("-", "_")
        option.envvar = [f"HONEYWING_{name.upper()}_{variable}", f"HONEYWING_{variable}"]
    return command


def _flags(command: click.Command) -> dict[str, click.Option]:
    options = (param for param in command.params if isinstance(param, click.Option))
    return {max(option.opts, key=len).lstrip("-"): option for option in options}


def _load(name: str, commands: Collection[str], ctx: click.Context, _: click.Parameter, path: Path | None) -> None:
    """Take a file's keys as defaults.

    A file with sections serves several commands, so there a top-level key goes to those that have the flag.
    """
    if path is None:
        return
    document = read_toml(path)
    flags = _flags(ctx.command)
    shared = {key: value for key, value in document.items() if not isinstance(value, dict)}
    for section in document.keys() - shared.keys() - set(commands):
        raise InputError(f"{path}: [{section}] is not a command")
    own = document[name] if name not in shared and name in document else {}
    defaults: dict[str, Any] = {}
    for key, value in {**shared, **own}.items():
        flag = key.lower().replace("_", "-")
        if flag in flags:
            defaults[str(flags[flag].name)] = _as_typed(flags[flag], value, f"{path}: {key}", ctx)
        elif key in own or len(shared) == len(document):
            raise InputError(f"{path}: '{key}' is not a flag of honeywing {name}")
    ctx.default_map = defaults


def _as_typed(option: click.Option, value: object, place: str, ctx: click.Context) -> object:
    """The value as it would be typed after the flag, checked here so that a message can name the file."""
    values = value if isinstance(value, list) else [value]
    if not option.multiple and isinstance(value, list):
        raise InputError(f"{place}: expected one value, not a list")
    typed = [str(each) for each in values]
    try:
        converted = [option.type.convert(each, option, ctx) for each in typed]
    except click.BadParameter as error:
        raise InputError(f"{place}: {error.message}") from None
    return typed if option.multiple else converted[0] if option.is_flag else typed[0]
