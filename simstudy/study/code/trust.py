"""Deciding whether `replay`, the command that computes a stored replicate again, may run the code that results name.

A results folder from somebody else can name any code. So a run signs each request (the record of what it asked for)
with a secret key, which stays in the user's state folder.
"""

import contextlib
import hashlib
import hmac
import json
import os
import secrets
from pathlib import Path
from typing import Any

from simstudy.study.code.sources import local_file, syntax
from simstudy.study.spec.parts import Component


def signatures(out: Path, record: Any, create_key: bool = False) -> list[str]:
    """Return two signatures: of a record alone, and of the record together with the path of its results folder.

    The first shows that this user wrote the record, and the second that the folder has not been moved or copied since.
    The list is empty if there is no key.
    """
    key = _signing_key(create_key)
    messages = (json.dumps(signed, sort_keys=True).encode() for signed in (record, [str(out.resolve()), record]))
    return [hmac.new(key, message, hashlib.sha256).hexdigest() for message in messages] if key else []


def _signing_key(create: bool) -> bytes | None:
    """Return this user's secret key, first making one if `create` is set. Return None if none can be read."""
    with contextlib.suppress(OSError, RuntimeError):  # no home, or none that can be written
        path = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state") / "simstudy" / "key"
        if create and not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = path.with_name(secrets.token_hex(8))
            draft.touch(0o600)
            draft.write_bytes(secrets.token_bytes(32))
            with contextlib.suppress(FileExistsError):  # of runs that begin together, the first wins
                path.hardlink_to(draft)
            draft.unlink()
        return path.read_bytes()
    return None


def is_in_user_project(component: Component, out: Path) -> bool:
    """Return whether a component is defined in a file under the working folder that did not come with the results.

    A file counts as having come with the results if it is inside `out`, or in the same top-level subfolder of the
    working folder as `out`. For example, download/code/mine.py came with download/results.
    """
    module, _, name = component.target.rpartition(".")
    here = Path.cwd().resolve()
    results = out.resolve()
    if (file := local_file(module, component.folder)) is None:
        return False
    file = file.resolve()
    if not file.is_relative_to(here) or file.is_relative_to(results):
        return False
    came_together = results.is_relative_to(here / file.relative_to(here).parts[0])
    return not came_together and name in syntax(file).definitions
