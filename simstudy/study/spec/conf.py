"""The folders that Hydra searches: conf/, and any of the user's own."""

from pathlib import Path
from typing import Any

from simstudy.base import values
from simstudy.base.errors import InputError

_PACKAGE = Path(__file__).parents[2]
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"  # a wheel, or a clone


def own_folder(config_dir: Any) -> Path | None:
    """Check the key `config_dir`."""
    if config_dir is None:
        return None
    folder = Path(str(config_dir)).expanduser().resolve()
    if not str(config_dir) or not folder.is_dir():
        raise InputError(f"The config folder '{config_dir}' does not exist. Name the folder that holds model/.")
    for ours in CONF.rglob("*.yaml"):
        theirs = folder / ours.relative_to(CONF)
        if theirs.is_file() and theirs.read_bytes() != ours.read_bytes():
            raise InputError(f"Hydra would pass over {theirs}, since simstudy has a file of that name. Rename it.")
    return folder


def options(group: str, folder: Path | None = None) -> list[str]:
    """List the files of a config group, such as the models. There are none if there is no such group."""
    if not group.replace("-", "_").isidentifier():
        return []
    return sorted({path.stem for root in filter(None, (CONF, folder)) for path in (root / group).glob("*.yaml")})


def chosen(group: str, value: Any, folder: Path | None) -> list[str]:
    """Check the user's choice among a group's files."""
    valid = options(group, folder)
    try:
        return values.choices(group, value, valid)
    except InputError as error:
        place = "a folder that --config-dir or config_dir= names" if folder is None else folder
        raise InputError(f"{error} One of your own is a file {group}/NAME.yaml (not .yml) in {place}.") from None
