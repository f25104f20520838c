"""Lets every flag come from the environment or a TOML file. A flag beats the environment, which beats the file."""

import os
from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path
from typing import Any

import click

from honeywing.common.errors import InputError
from honeywing.common.files import read_toml
from honeywing.common.text import printable

_LIKENESS = 0.8  # of a key to a flag, from which it is taken for a misspelling

# These commands read only HONEYWING_<COMMAND>_<FLAG>, and only their own section of a file that has sections. On the
# flight link, a value that was meant for another command could do harm.
_SHARE_NOTHING = {"shield"}
# Flags that mean something else to other commands. A shared value that does not suit them only gets a warning.
_AMBIGUOUS = {("drone", "max-visits"), ("drone", "seed")}


def add_settings(command: click.Command, name: str, commands: Collection[str]) -> click.Command:
    """Give each flag of a command its environment variables, and the command a `--config` flag."""
    if "config" in _flags(command):
        return command
    variables = f"HONEYWING_{name.upper()}_<FLAG>" + ("" if name in _SHARE_NOTHING else " or HONEYWING_<FLAG>")
    command.params.append(
        click.Option(
            ["--config"],
            type=click.Path(dir_okay=False, path_type=Path),
            is_eager=True,
            expose_value=False,
            callback=partial(_load, name, commands),
            help=f"A TOML file of flags, at the top or under [{name}]. Any flag can also be set as {variables}.",
        )
    )
    flags = _flags(command)
    for option in flags.values():
        spellings = [flag for flag in flags if flags[flag] is option]
        shared = () if name in _SHARE_NOTHING else spellings
        option.envvar = [*(_variable(name, flag) for flag in spellings), *map(_variable, shared)]
        doubtful = {_variable(flag) for flag in spellings if (name, flag) in _AMBIGUOUS}
        option.resolve_envvar_value = partial(_from_environment, option, doubtful)  # type: ignore[method-assign]
    command.parse_args = partial(_parse, command.parse_args)  # type: ignore[method-assign]
    return command


def _flags(command: click.Command) -> dict[str, click.Option]:
    options = (param for param in command.params if isinstance(param, click.Option))
    return {flag[2:]: option for option in options for flag in option.opts if flag.startswith("--")}


def _variable(*words: str) -> str:
    return "_".join(("honeywing", *words)).upper().replace("-", "_")


def _from_environment(option: click.Option, doubtful: Collection[str], ctx: click.Context) -> str | None:
    """In place of Click's own lookup, which in version 8.2.0 turns a switch on whatever its variable says."""
    for variable in filter(os.environ.get, option.envvar or ()):
        value = os.environ[variable]
        try:
            if variable in doubtful:
                option.type.convert(value, option, ctx)
        except click.BadParameter as error:
            own = _variable(str(ctx.info_name)) + variable.removeprefix("HONEYWING")
            _warn(f"{variable} is ignored, as meant for another command: {error.message} {own} is this one's alone.")
        else:
            return value
    return None


def _warn(text: str) -> None:
    click.echo(printable(f"Warning: {text}"), err=True)


def _parse(parse: Callable[[click.Context, list[str]], list[str]], ctx: click.Context, args: list[str]) -> list[str]:
    """Blame a bad value on its variable, and not on a flag that nobody typed. Say why a shared one did not count."""
    typed = {argument.partition("=")[0] for argument in args}
    try:
        return parse(ctx, args)
    except click.BadParameter as error:
        if error.param is not None and typed.isdisjoint(error.param.opts):
            for variable in filter(os.environ.get, error.param.envvar or ()):
                raise InputError(f"{variable}: {error.message}") from None
        name = str(ctx.info_name)
        if isinstance(error, click.MissingParameter) and error.param is not None and name in _SHARE_NOTHING:
            flag = error.param.opts[0]
            places = f"give the flag, set {_variable(name, flag[2:])}, or put it under [{name}] in a --config file"
            raise InputError(f"'{flag}' is missing, and the {name} takes no shared setting: {places}") from None
        raise


def _load(name: str, commands: Collection[str], ctx: click.Context, _: click.Parameter, path: Path | None) -> None:
    """Take a file's keys as defaults.

    A file with sections serves several commands, so there a top-level key goes to those that have the flag.
    """
    if path is None:
        return
    document = read_toml(path)
    flags = _flags(ctx.command)
    sections = {key.lower(): value for key, value in document.items() if isinstance(value, dict)}
    for section in sections.keys() - set(commands):
        raise InputError(f"{path}: [{section}] is not a command")
    shared = _by_flag({key: value for key, value in document.items() if not isinstance(value, dict)}, path)
    own = _by_flag(sections.get(name, {}), path)
    if sections and name in _SHARE_NOTHING:
        shared = {}
    defaults: dict[str, Any] = {}
    for flag, value in (shared | own).items():
        if flag == "config":
            raise InputError(f"{path}: config: a file of flags cannot name another")
        if flag in flags:
            try:
                defaults[str(flags[flag].name)] = _as_typed(flags[flag], value, f"{path}: {flag}", ctx)
            except InputError as error:
                if flag in own or not sections or (name, flag) not in _AMBIGUOUS:
                    raise
                _warn(f"{error} It is ignored, as meant for another command; move it to that command's section.")
            continue
        complaint, advice = f"{path}: '{flag}' is not a flag of honeywing {name}", _advice(flag, flags)
        if flag in own or not sections:
            raise InputError(complaint + advice)
        if advice:
            _warn(complaint + advice)
    ctx.default_map = defaults


def _by_flag(table: dict[str, Any], path: Path) -> dict[str, Any]:
    """`max_size`, `Max-Size` and `--max-size` are all the one flag."""
    values: dict[str, Any] = {}
    for key, value in table.items():
        if (flag := key.lower().replace("_", "-").lstrip("-")) in values:
            raise InputError(f"{path}: '{flag}' is set twice")
        values[flag] = value
    return values


def _advice(key: str, flags: Collection[str]) -> str:
    from difflib import get_close_matches  # a drone that has no stray key saves the memory

    return "".join(f"; did you mean '{flag}'?" for flag in get_close_matches(key, flags, 1, _LIKENESS))


def _as_typed(option: click.Option, value: object, place: str, ctx: click.Context) -> object:
    """The value as it would be typed after the flag, checked here so that a message can name the file."""
    values = value if isinstance(value, list) else [value]
    if not option.multiple and isinstance(value, list):
        raise InputError(f"{place}: expected one value, not a list")
    typed = [_word(option, each, place) for each in values]
    try:
        converted = [option.type.convert(each, option, ctx) for each in typed]
    except click.BadParameter as error:
        raise InputError(f"{place}: {error.message}") from None
    return typed if option.multiple else converted[0] if option.is_flag else typed[0]


def _word(option: click.Option, value: object, place: str) -> str:
    if isinstance(value, dict | list):
        raise InputError(f"{place}: expected a value, not a table or a list")
    if isinstance(value, bool) and not option.is_flag:
        raise InputError(f"{place}: expected a value, not true or false")
    if "\0" in (word := str(value)):
        raise InputError(f"{place}: a value cannot hold a NUL")
    if not isinstance(option.type, click.Path):
        return word
    if not word:  # which would mean the working folder
        raise InputError(f"{place}: the path is empty")
    return os.path.expanduser(word)  # as the shell would have
