"""What a study takes from its surroundings, and so needs on an executor's worker, which may be another machine."""

import contextlib
import importlib
import os
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from simstudy.base.errors import InputError
from simstudy.study.code import identity, libraries, sources
from simstudy.study.code.inputs import checksum
from simstudy.study.spec.parts import Component

SHARE_THE_FILE = "Put it on a file system that the workers share, or pass the function itself from a script."


@dataclass(frozen=True)
class Needs:
    """The folders, libraries, files and environment variables that a worker must share with the caller.

    The results may depend on them, but they do not travel with the study's pickled objects.
    """

    working_folder: str
    import_path: list[str]  # the user's folders among sys.path
    libraries: dict[str, str]  # their versions
    modules: dict[tuple[str, str], str]  # the fingerprint of each (module, folder) that is read from its file
    inputs: dict[str, str]  # the checksum of each data file, by path
    environment: dict[str, str | None]  # the variables that the code may read; None for one that is not set

    @classmethod
    def of(
        cls, hashers: Sequence[identity.ObjectHasher], components: Iterable[Component], inputs: dict[str, str]
    ) -> "Needs":
        """Collect a study's needs in the caller's process, given the hashers of the objects that were passed."""
        paths = [Path(entry).resolve() for entry in sys.path]
        user_paths = [
            path for path in paths if not (libraries.is_installed(path) or path.is_relative_to(sys.base_prefix))
        ]
        modules = {
            (component.module, component.folder): component.code
            for component in components
            if not (component.live or component.built_in)
        }
        for hasher in hashers:
            modules |= {(module, ""): code for module, code in hasher.module_files.items()}
        variables = set().union(
            *(hasher.variables for hasher in hashers),
            *(_environment_names(module, folder) for module, folder in modules),
        )
        return cls(
            working_folder=str(Path.cwd()),
            import_path=list(map(str, user_paths)),
            libraries={name: version for hasher in hashers for name, version in hasher.libraries.items()},
            modules=modules,
            inputs=inputs,
            environment={name: os.environ.get(name) for name in variables if name.isascii() and name.isidentifier()},
        )

    def establish(self) -> None:
        """Give this worker the caller's folders and variables, and refuse a missing or different library or file."""
        with contextlib.suppress(OSError):  # most studies read no file
            os.chdir(self.working_folder)
        sys.path[:0] = self.import_path
        for name, value in self.environment.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
        for name, version in self.libraries.items():
            _check_library(name, version)
        for (module, folder), code in self.modules.items():
            place = f"the module {module}" + (f" in {folder}" if folder else "")
            if not sources.source_files(module, folder):
                raise InputError(f"It lacks {place}. {SHARE_THE_FILE}")
            if sources.fingerprint(module, folder) != code:
                raise InputError(
                    f"It has other code than you for {place}, or for one that it imports. {SHARE_THE_FILE}"
                )
        for path, expected in self.inputs.items():
            if not Path(path).exists():
                raise InputError(f"It lacks the input {path}. Put it there, or read it here and pass its content.")
            if checksum(Path(path)) != expected:
                raise InputError(f"Its copy of the input {path} differs from yours. Copy it again.")


def _environment_names(module: str, folder: str) -> set[str]:
    """Return the names of the environment variables that a user's module, or any that it imports, may read.

    These are all the strings in those files if one of the files reads the environment, and otherwise none.
    """
    files = list(map(sources.syntax, sources.editable_files(module, folder).values()))
    return {text for file in files for text in file.texts} if any(file.reads_environment for file in files) else set()


def _check_library(name: str, wanted: str) -> None:
    """Refuse a worker on which a library does not have the caller's version, `wanted`."""
    if libraries.version(name, as_installed=True) == wanted:
        return
    if wanted == libraries.ABSENT:
        raise InputError(f"It has the library {name}, which your code tries to import and you lack. Install it here.")
    try:
        importlib.import_module(name)  # its version may be known only then
    except ImportError as error:
        raise InputError(f"It lacks the library {name} ({error}). Install it there.") from error
    installed = libraries.version(name)
    if wanted not in (installed, "None"):  # "None" means that the caller's copy states no version
        raise InputError(f"It has {name} {installed}, and you have {wanted}. Install one version on both.")
