"""What programs and users' files may rely on, a line for each thing. Run it to list a release's."""

import dataclasses
import importlib
import inspect
import typing

import click
import flask

import geolut
import geolut.sim
from geolut.cli.main import geolut as commands
from geolut.console import app
from geolut.station.config import Config

# Those that the manual imports, beside the two `__all__`.
SHOWN = {
    "geolut.evaluate.scenes": ["spread_out"],
    "geolut.evaluate.campaign": ["Effort", "Steps"],
    "geolut.evaluate.channel_tests": ["conditions_table"],
    "geolut.evaluate.findings": ["Findings"],
    "geolut.evaluate.scoring": ["score"],
    "geolut.sim.waveform": ["Waveform"],
}


def _calls(name, thing):
    try:
        parameters = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return
    required = [p.name for p in parameters if p.default is p.empty and "VAR" not in p.kind.name]
    yield f"needs {name}: {' '.join(required)}".strip()
    for place, parameter in enumerate(parameters):
        at = "by name" if parameter.kind is parameter.KEYWORD_ONLY else place
        yield f"argument {name}({parameter.name}) {at}"


def _python():
    for module, names in {"geolut": geolut.__all__, "geolut.sim": geolut.sim.__all__, **SHOWN}.items():
        for name in names:
            thing, path = getattr(importlib.import_module(module), name), f"{module}.{name}"
            yield f"name {path}"
            if inspect.isfunction(thing) or inspect.isclass(thing):
                yield from _calls(path, thing)
            for member, value in vars(thing).items() if inspect.isclass(thing) else ():
                if not member.startswith("_") and (inspect.isfunction(value) or isinstance(value, property)):
                    yield f"name {path}.{member}"
                    yield from _calls(f"{path}.{member}", value)


def _flags(path, command):
    yield f"command {path}"
    for parameter in command.params:
        if isinstance(parameter, click.Option):
            yield from (f"flag {path} {flag}" for flag in parameter.opts + parameter.secondary_opts)
    if isinstance(command, click.Group):
        for name in command.list_commands(None):
            yield from _flags(f"{path} {name}", command.get_command(None, name))


def _routes():
    server = flask.Flask(__name__)
    server.register_blueprint(app._routes)
    return (f"route {rule}" for rule in server.url_map.iter_rules())


def _keys(path, hint):
    for each in typing.get_args(hint):
        yield from _keys(path, each)
    if dataclasses.is_dataclass(hint):
        for name, inner in typing.get_type_hints(hint).items():
            yield f"key {path}.{name}"
            yield from _keys(f"{path}.{name}", inner)


def surface():
    fields = (
        f"field {event.type}.{field.name}"
        for event in typing.get_args(geolut.Event)
        for field in dataclasses.fields(event)
    )
    files = *_keys("config", Config), *_keys("scenario", geolut.sim.Scenario)
    return {*_python(), *_flags("geolut", commands), *_routes(), *fields, *files}


if __name__ == "__main__":
    print("\n".join(sorted(surface())))
