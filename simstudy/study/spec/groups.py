"""Composing the configs of a study on the built-in data generator: one for each choice of files in conf/'s groups.

A config group is a folder of YAML files, such as model/ or effect/, in conf/ or in a user's config `folder`.
`model=2,3` chooses two files of model/, and so gives two configs.
"""

import itertools
import math
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from simstudy.base import limits, messages, values
from simstudy.study.spec import conf, hydra_loader
from simstudy.study.spec.tree import Config
from simstudy.study.spec.user_files import LABELS, check_user_files


class WrittenConfig(NamedTuple):
    """A config as its files give it, without the defaults of the other keys."""

    config: Config
    # The dotted keys that are new or differ from conf/'s default config. It is empty unless the user gave a folder.
    from_user_files: Collection[str] = ()


def compose_choices(keys: Config, folder: Path | None) -> list[WrittenConfig]:
    """Compose a config for each combination of the files that `keys` choose, and remove those keys from `keys`."""
    other_groups = [key for key, value in keys.items() if key not in LABELS and _chooses_a_file(key, value, folder)]
    files_by_group = {
        group: conf.chosen(group, keys.pop(group), folder) for group in (*LABELS, *other_groups) if group in keys
    }
    limits.check_cases(math.prod(map(len, files_by_group.values())), " × ".join(files_by_group))
    choices = [dict(zip(files_by_group, files, strict=True)) for files in itertools.product(*files_by_group.values())]
    results = [hydra_loader.compose(_overrides(choice, folder), folder) for choice in choices]
    if folder is None:
        return [WrittenConfig(composed.config) for composed in results]
    packaged = hydra_loader.compose((), None).config
    notes = (note for composed in results for note in check_user_files(composed, packaged, folder))
    for note in dict.fromkeys(notes):
        messages.note(note)
    return [_with_user_keys(composed, values.flatten(packaged)) for composed in results]


def _chooses_a_file(key: str, value: object, folder: Path | None) -> bool:
    return isinstance(value, str | list | tuple) and bool(conf.group_files(key, folder))


def _overrides(choice: dict[str, str], folder: Path | None) -> tuple[str, ...]:
    """Write a choice of files as Hydra's overrides. Names are quoted, or Hydra would read 2 as a number, not a file."""
    in_packaged_groups = tuple(f"{group}='{name}'" for group, name in choice.items() if conf.group_files(group))
    if len(in_packaged_groups) == len(choice):
        return in_packaged_groups
    # Hydra needs a plus before a group that is in no defaults list yet.
    listed = hydra_loader.compose(in_packaged_groups, folder).choices
    return tuple(f"{'' if group in listed else '+'}{group}='{name}'" for group, name in choice.items())


def _with_user_keys(composed: hydra_loader.Composed, packaged: Config) -> WrittenConfig:
    """Pair a composed config with the keys in which it differs from `packaged`, conf/'s flattened default config.

    The keys `model`, `effect` and `exclude_failed` are never listed.
    """
    config = composed.config | {label: composed.choices.get(label) or "default" for label in LABELS}
    changed = [key for key, value in values.flatten(config).items() if key not in packaged or value != packaged[key]]
    # `exclude_failed` must not count as given, or the method that a model's file names there would have to be run.
    return WrittenConfig(config, [key for key in changed if key not in (*LABELS, "exclude_failed")])
