"""Options that several commands share. Each stands for a config key, and is checked by the same code."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from edge_runtime.config.file import Config, load_config, read_config
from edge_runtime.config.table import Table
from edge_runtime.errors import CusumError

F = TypeVar("F", bound=Callable[..., Any])

PATH = click.Path(path_type=Path, readable=False)
config_option = click.option(
    "--config", type=PATH, metavar="FILE", help="A config file, in place of other options."
)

_BROKER_OPTIONS = {
    "url": ("--broker", "URL", "mqtt://HOST:PORT, or mqtts, ws, wss."),
    "username": ("--username", "NAME", "The login at the broker."),
    "password_file": ("--password-file", "FILE", "A file that holds the password."),
    "ca_file": ("--ca-file", "FILE", "The authority that signed the broker's certificate."),
    "cert_file": ("--cert-file", "FILE", "A client certificate."),
    "key_file": ("--key-file", "FILE", "The key of the client certificate."),
}


class BadSetup(click.ClickException):
    """EX_CONFIG, on which the systemd unit does not restart."""

    exit_code = 78


class _Options(Table):
    """Names the option in a message, where a file's table would name the key."""

    def error(self, key: str, text: str) -> CusumError:
        return Table({}, "", self.folder).error(
            "--broker" if key == "url" else f"--{key.replace('_', '-')}", text
        )

    def table(self, key: str) -> Table:
        return _Options(self.values.get(key, {}), "", self.folder)

    def tables(self, key: str) -> list[Table]:
        return [_Options(values, "", self.folder) for values in self.values.get(key, [])]


def broker_options(command: F) -> F:
    """Give a click `command` the options that stand for the [broker] table and the prefix."""
    command = click.option(
        "--prefix", metavar="TOPIC", help="What alarm topics begin with.  [default: cusum]"
    )(command)
    for key, (flag, metavar, text) in reversed(_BROKER_OPTIONS.items()):
        command = click.option(flag, key, metavar=metavar, help=text)(command)
    return command


def configure(path: Path | None, options: dict[str, Any], monitor: dict[str, Any] | None = None) -> Config:
    """The config in the file at `path`, or else the one that the `options` spell out.

    `monitor` has the options of a command that needs one. Raises CusumError if file and options are mixed.
    """
    given = {key: value for key, value in options.items() if value is not None}
    inline = {key: value for key, value in (monitor or {}).items() if value is not None}
    if path is not None:
        if given or inline:
            key = next(iter(inline | given))
            name = {"url": "--broker", "artifact": "ARTIFACT"}.get(key, f"--{key.replace('_', '-')}")
            raise CusumError(f"{name} does not go with --config. Set it in {path}.")
        config = load_config(path)
        if monitor is not None and not config.monitors:
            raise CusumError(
                f"{path}: there is no monitor. Add a [[monitor]] table with an artifact and a topic."
            )
        return config
    if "url" not in given or (monitor is not None and "topic" not in inline):
        raise CusumError(
            f"Give --broker URL{'' if monitor is None else ' and --topic FILTER'}, or --config FILE."
        )
    broker = {key: given.pop(key) for key in _BROKER_OPTIONS if key in given}
    return read_config(
        _Options({**given, "broker": broker, "monitor": [inline] if inline else []}, "", Path()), []
    )
