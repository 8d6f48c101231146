"""The entry point, which parses `simstudy COMMAND key=value ...` and calls the command's module."""

import ast
import gc
import importlib
import io
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType

from simstudy import __version__
from simstudy.base.errors import InputError, unknown
from simstudy.base.faults import raise_if_machine_fault
from simstudy.cli import hydra_syntax

COMMANDS = (
    "run",
    "truth",
    "summarize",
    "solve",
    "compare",
    "report",
    "replay",
    "reproduce",
    "estimate",
    "plasmode",
    "rhc",
)
WITHOUT_SWEEPS = ("estimate", "rhc")  # the commands that run no grid of values, and so do not expand range()
SIMULATING = {"run", "solve", "reproduce", "plasmode"}  # the commands that store replicates
HELP_FLAGS = {"-h", "--help"}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command in `argv`, by default this process's arguments, and return the exit status."""
    arguments = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a terminal without Unicode is no reason to lose a result
    try:
        _dispatch_and_flush(arguments)
    except InputError as error:
        print(f"simstudy: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        resumes = (
            " Finished replicates are stored; the same command resumes."
            if SIMULATING.intersection(arguments[:1])
            else ""
        )
        print(f"\nsimstudy: Interrupted.{resumes}", file=sys.stderr)
        return 130
    except BrokenPipeError:  # as in `simstudy run | head`
        return 141
    return 0


def _dispatch_and_flush(arguments: list[str]) -> None:
    """Run a command to the end of its output, and raise `MachineFault` if that does not fit on the disk."""
    try:
        _dispatch(arguments)
        sys.stdout.flush()
    except OSError as error:
        try:
            sys.stdout.flush()
        except OSError:  # drop what cannot be written, or Python would try again as it exits, and complain
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise_if_machine_fault(error)
        raise


def _dispatch(arguments: list[str]) -> None:
    """Print the help or the version, or run the command that the first argument names."""
    command, *rest = arguments or ["--help"]
    if command in HELP_FLAGS or command == "help":
        print(command_help(rest[0]) if rest and rest[0] in COMMANDS else _overview())
    elif command == "--version":
        print("simstudy", __version__)
    elif "=" in command:
        raise InputError(f"A command comes first, as in `simstudy run {command}`. Commands: {', '.join(COMMANDS)}.")
    elif command not in COMMANDS:
        raise unknown("command", command, COMMANDS)
    elif HELP_FLAGS.intersection(rest):
        print(command_help(command))
    else:
        keys = _command_keys(command, rest)
        _import_command(f"simstudy.cli.{command}").main(keys)


def _import_command(name: str) -> ModuleType:
    """Import a command's module without garbage collection.

    The objects that its libraries create last until Python exits, so `gc.freeze` spares later collections from them
    too.
    """
    if name not in sys.modules and gc.isenabled():
        gc.disable()
        try:
            importlib.import_module(name)
            gc.freeze()
        finally:
            gc.enable()
    return importlib.import_module(name)


def _command_keys(command: str, arguments: list[str]) -> dict[str, str]:
    """Return a command's keys, with Hydra's flags turned into keys and, if it sweeps, each range() written out."""
    arguments, flag_keys = hydra_syntax.take_flags(command, arguments)
    keys = parse_keys(arguments)
    if "config_dir" in keys.keys() & flag_keys.keys():
        raise InputError("--config-dir and config_dir= are the same key. Give one of them.")
    if command in WITHOUT_SWEEPS:
        return keys
    return {key: hydra_syntax.expanded(key, value) for key, value in keys.items()} | flag_keys


def parse_keys(arguments: Sequence[str]) -> dict[str, str]:
    """Parse key=value arguments, and rejoin any list that the shell split at its spaces."""
    keys: dict[str, str] = {}
    last_key = ""
    for argument in arguments:
        key, equals, value = argument.partition("=")
        last_value = keys[last_key] if last_key else ""
        has_open_bracket = last_value.count("[") > last_value.count("]")
        if has_open_bracket or (last_value.endswith(",") and not equals):
            keys[last_key] += f" {argument}"  # the shell split [a, b] at its space
        elif not equals or key.startswith("-"):
            raise InputError(
                f"Cannot read '{argument}'. Write key=value with no dashes, and quote a value that has spaces."
            )
        elif key in keys:
            raise InputError(f"{key} is given twice. Give it once, with commas between its values.")
        else:
            keys[key] = value
            last_key = key
    return keys


def command_help(command: str) -> str:
    """Return a command's help, which is the docstring of its module."""
    # The file is parsed, since importing a command takes a second.
    return ast.get_docstring(ast.parse(Path(__file__).with_name(f"{command}.py").read_bytes())) or ""


def _overview() -> str:
    """Return the top-level help, with the first line of each command's help."""
    lines = [f"  {command:<10} {command_help(command).splitlines()[0]}" for command in COMMANDS]
    example = "For example: simstudy run model=2 effect=het\n`simstudy COMMAND --help` lists a command's keys."
    return "\n".join(["usage: simstudy COMMAND key=value ...", "", *lines, "", example])
