"""Whether `replay` may run what a stored request names. A folder from somebody else can name anything."""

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
    """Of the record, and of the record in its place. Only this user can make them; without a key there are none."""
    key = _key(create_key)
    messages = (json.dumps(signed, sort_keys=True).encode() for signed in (record, [str(out.resolve()), record]))
    return [hmac.new(key, message, hashlib.sha256).hexdigest() for message in messages] if key else []


def _key(create: bool) -> bytes | None:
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


def is_in_own_project(part: Component, out: Path) -> bool:
    """Whether it is defined in a file under the working folder that did not arrive together with the results."""
    module, _, name = part.target.rpartition(".")
    here, results = Path.cwd().resolve(), out.resolve()
    if (file := local_file(module, part.folder)) is None:
        return False
    file = file.resolve()
    if not file.is_relative_to(here) or file.is_relative_to(results):
        return False
    came_together = results.is_relative_to(here / file.relative_to(here).parts[0])
    return not came_together and name in syntax(module, file).definitions
