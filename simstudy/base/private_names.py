"""Saying what went wrong when a release of a library lacks a private name that simstudy uses."""

import contextlib
import importlib.metadata
from collections.abc import Iterator

from simstudy.base.errors import InputError

API_CHANGES = (ImportError, AttributeError, TypeError)  # what a name that has moved, gone or changed its form raises


def incompatibility(distribution: str, purpose: str, cause: object) -> str:
    """Say that simstudy cannot do something with the installed version of a library, and what to do about it.

    `distribution` is the name that pip knows, and `purpose` follows "simstudy cannot", as in "start its workers".
    """
    try:
        version = importlib.metadata.version(distribution)
    except importlib.metadata.PackageNotFoundError:
        version = "of unknown version"
    return (
        f"simstudy cannot {purpose} with {distribution} {version} ({cause}). "
        f"Upgrade simstudy, or install an earlier {distribution}."
    )


@contextlib.contextmanager
def private_names_of(distribution: str, purpose: str) -> Iterator[None]:
    """Raise InputError, worded by `incompatibility`, if a private name that the block uses has gone or changed.

    Keep the block small, since a mistake of any other code in it would be blamed on the library.
    """
    try:
        yield
    except API_CHANGES as error:
        raise InputError(incompatibility(distribution, purpose, error)) from error
