"""The `geolut` command."""

import atexit
import gc
import importlib
import os
import sys
from typing import Any

import click

from geolut.cli.params import repeated_flags
from geolut.cli.streams import mend_standard_streams, warn
from geolut.errors import GeolutError, InputError

# Each is the `command` of the module of that name, imported on use so that start-up stays quick.
COMMANDS = (
    "demo",
    "init",
    "replay",
    "run",
    "capture",
    "devices",
    "decode",
    "simulate",
    "archive",
    "locate",
    "passes",
    "evaluate",
    "link-budget",
    "capacity",
)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"geolut.cli.{cmd_name.replace('-', '_')}").command
        return command

    def resolve_command(self, ctx: click.Context, args: list[str]) -> tuple[Any, Any, list[str]]:
        name, command, rest = super().resolve_command(ctx, args)
        for flag in repeated_flags(command, rest) if command else ():
            if name == "run":  # nobody may be there to read a warning
                raise InputError(
                    f"{flag} is given twice, and takes one value; "
                    "to set inputs or destinations apart, give each a table in a file for -c"
                )
            warn(f"{flag} is given twice, and only the last is used")
        return name, command, rest

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except EOFError as error:  # click would take it for the user's Ctrl-D, and stop without a word
            raise RuntimeError(f"a file or a pipe ended too soon ({error})") from error

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Wrap each command's first sentence, which click would cut short."""
        commands = {name: self.get_command(ctx, name) for name in COMMANDS}
        with formatter.section("Commands"):
            formatter.write_dl([(name, it.get_short_help_str(200)) for name, it in commands.items() if it])


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="geolut")
def geolut() -> None:
    """Hear 406 MHz distress beacons through satellites, or directly. Start with `geolut demo`."""


def main() -> None:
    """Run a command, and turn any failure into a short message and the documented exit status."""
    mend_standard_streams()
    # The matrices here are tiny: BLAS threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects and no garbage. Searching them, then and at exit, takes a third of a start.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    try:
        sys.exit(geolut(prog_name="geolut", standalone_mode=False))
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        sys.exit(2)
    except click.UsageError as error:
        where = error.ctx.command_path if error.ctx else "geolut"
        _fail(f"{error.format_message()}\nSee `{where} --help`.", 2)
    except click.ClickException as error:
        _fail(error.format_message(), error.exit_code)
    except click.Abort:
        sys.exit(130)
    except InputError as error:
        _fail(str(error), 2)
    except (GeolutError, OSError) as error:
        _fail(str(error), 1)
    except Exception as error:
        if os.environ.get("GEOLUT_TRACEBACK"):
            raise
        _fail(f"unexpected {type(error).__name__}: {error}\nSet GEOLUT_TRACEBACK=1 and report the output.", 1)


def _fail(text: str, status: int) -> None:
    click.echo(f"error: {text}", err=True)
    sys.exit(status)
