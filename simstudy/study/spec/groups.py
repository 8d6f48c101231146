"""The configs of a study on the paper's process: one for each choice of model, effect and any other config group."""

import itertools
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

from simstudy.base import values
from simstudy.base.errors import InputError
from simstudy.study.spec import conf, hydra_loader
from simstudy.study.spec.tree import Config, merged

LABELS = ("model", "effect")  # the groups whose choice is also a setting


class Written(NamedTuple):
    """A config as its files give it, without the defaults of the other keys."""

    config: Config
    from_own_files: Collection[str] = ()  # the dotted keys to which a user's folder gave other values


def composed(keys: Config, added: Collection[str], folder: Path | None) -> Iterator[Written]:
    """Compose each choice of files. The keys that choose them are taken out of `keys`."""
    others = [key for key, value in keys.items() if key not in LABELS and _chooses_a_file(key, value, folder)]
    groups = [*(label for label in LABELS if label in keys), *others]
    overrides = []
    for group in groups:
        mark = "+" if group in added and not conf.options(group) else ""  # a group that is the user's alone
        # The quotes stop Hydra from reading 2 as a number, which cannot name a file.
        overrides.append([f"{mark}{group}='{name}'" for name in conf.chosen(group, keys.pop(group), folder)])
    return (_checked(hydra_loader.compose(choice, folder), folder) for choice in itertools.product(*overrides))


def _chooses_a_file(key: str, value: object, folder: Path | None) -> bool:
    return isinstance(value, str | list | tuple) and bool(conf.options(key, folder))


def _checked(found: hydra_loader.Composed, folder: Path | None) -> Written:
    if folder is None:
        return Written(found.config)
    config = merged(found.config)
    for label in LABELS:
        name = found.choices.get(label) or "default"
        file, stated = f"{label}/{name}.yaml", config.get(label, name)
        if isinstance(stated, dict):
            raise InputError(f"{file} must start with the line `# @package _global_`, so that it can set any key.")
        if str(stated) != name:
            raise InputError(f'{file} would store its results as {label}={stated}. Write `{label}: "{name}"` in it.')
        config[label] = name
    packaged = values.flatten(hydra_loader.compose((), None).config)
    changed = [key for key, value in values.flatten(config).items() if key not in packaged or value != packaged[key]]
    return Written(config, [key for key in changed if key not in (*LABELS, "exclude_failed")])
