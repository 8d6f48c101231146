"""The parts of Hydra's command-line syntax that simstudy accepts: a few flags, and `range()` in a value."""

import itertools
from collections.abc import Iterator, Sequence
from decimal import Decimal

from simstudy.base import limits
from simstudy.base.errors import InputError

SHOW_CONFIG = "--cfg"  # the key under which that flag reaches `run`
SHORT_FLAGS = {"-c": "--cfg", "-cd": "--config-dir", "-m": "--multirun"}
COMMANDS_BY_FLAG = {
    "--cfg": ("run",),
    "--config-dir": ("run", "truth", "solve"),
    "--multirun": ("run", "truth", "solve"),
}
UNSUPPORTED_FLAGS = (
    *("--config-name", "-cn", "--config-path", "-cp", "--experimental-rerun", "--hydra-help", "--info", "-i"),
    *("--package", "-p", "--resolve", "--run", "-r", "--shell-completion", "-sc", "--version"),
)
SUPPORTED = "simstudy takes --cfg job, --config-dir DIR, -m, +key=, ++key= and range()."


def take_flags(command: str, arguments: Sequence[str]) -> tuple[list[str], dict[str, str]]:
    """Return the arguments that are not Hydra's flags, and the keys that the flags stand for."""
    others: list[str] = []
    keys: dict[str, str] = {}
    words = iter(arguments)
    for word in words:
        written, equals, value = word.partition("=")
        flag = SHORT_FLAGS.get(written, written)
        deletes_key = word.startswith("~") and word[1:2].isalpha()  # Hydra's ~key
        if flag in UNSUPPORTED_FLAGS or deletes_key:
            raise InputError(f"Hydra's {written} is not supported. {SUPPORTED}")
        if flag not in COMMANDS_BY_FLAG:
            others.append(word)
        elif command not in COMMANDS_BY_FLAG[flag]:
            raise InputError(f"{written} applies only to {', '.join(COMMANDS_BY_FLAG[flag])}. Leave it out.")
        elif flag != "--multirun":  # which changes nothing, since a=1,2 runs both values anyway
            key, value = _as_key(flag, value if equals else next(words, ""))
            if keys.setdefault(key, value) != value:
                raise InputError(f"{written} is given twice. Give it once.")
    return others, keys


def _as_key(flag: str, value: str) -> tuple[str, str]:
    """Return the key and value that --cfg or --config-dir stands for."""
    if flag == SHOW_CONFIG and value != "job":
        raise InputError(f"Hydra's '--cfg {value}' is not supported. Write --cfg job, which shows the study's config.")
    if not value:
        raise InputError(f"{flag} needs a folder after it.")
    return SHOW_CONFIG if flag == SHOW_CONFIG else "config_dir", value


def expanded(key: str, text: str) -> str:
    """Write Hydra's range(start, stop, step) as a list with commas. Any other text stays as it is."""
    if not (text.startswith("range(") and text.endswith(")")):
        return text
    points = list(itertools.islice(_range_values(key, text), limits.MOST_CASES + 1))
    limits.check_values(points, f"{key}={text}")
    if not points:
        raise InputError(f"{key}={text} has no values. It runs from the first number to just before the second.")
    return ",".join(map(str, points))


def _range_values(key: str, text: str) -> Iterator[float]:
    """Yield the values of a range(), as Hydra parses it but without binary rounding errors."""
    from hydra.core.override_parser.overrides_parser import OverridesParser
    from hydra.core.override_parser.types import RangeSweep
    from hydra.errors import HydraException

    try:
        sweep = OverridesParser.create().parse_override(f"key={text}").value()
        if not isinstance(sweep, RangeSweep):
            raise ValueError(text)
        for index, point in enumerate(sweep.range()):
            # In decimals, because in binary 0.1 + 2 × 0.1 is not 0.3, and 3 × 0.3 is just under 0.9.
            exact = Decimal(str(sweep.start)) + index * Decimal(str(sweep.step))
            if float(exact) != sweep.stop:
                yield type(point)(exact)
    except (HydraException, ValueError) as error:
        raise InputError(f"Cannot read {key}={text}. Write range(START,STOP) or range(START,STOP,STEP).") from error
