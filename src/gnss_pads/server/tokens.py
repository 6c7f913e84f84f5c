"""Who may do what. No message from here holds a token."""

from __future__ import annotations

import hashlib
import logging
import os
import secrets
from contextlib import suppress
from pathlib import Path
from stat import S_ISREG
from typing import NamedTuple

from gnss_pads.io.files import describe, replacing
from gnss_pads.model.errors import InputError
from gnss_pads.server.refusals import RefusalError, checked_name

SHORTEST_TOKEN = 16
_FORMS = "`admin TOKEN`, `reader TOKEN`, `writer TOKEN` or `device TOKEN NAME`"

log = logging.getLogger(__name__)


class Grant(NamedTuple):
    role: str
    device: str | None = None

    def require_reading(self, device: str | None = None) -> None:
        """Without a `device`, of the whole fleet."""
        if self.role == "writer":
            raise RefusalError(403, "this token may only write")
        if self.device not in (None, device):
            raise RefusalError(403, "this token may read only its own device")

    def require_writing(self, device: str) -> None:
        if self.role not in ("admin", "writer") and self.device != device:
            raise RefusalError(403, "this token may not write to that device")

    def require_admin(self) -> None:
        if self.role != "admin":
            raise RefusalError(403, "this needs an admin's token")


ADMIN = Grant("admin")


class Tokens:
    """Tokens are looked up by a hash with a secret key, so the time taken tells nothing of them."""

    def __init__(self, path: str) -> None:
        self._path, self._key = path, secrets.token_bytes(32)
        self._grants: dict[bytes, Grant] = {}
        self.stamp = _stamp(path)  # it changes whenever the grants may have
        if faults := self._read():
            raise InputError(faults[0])
        if not self._grants:
            raise InputError(f"{path}: it holds no token; a line is {_FORMS}")

    def grant(self, token: str) -> Grant | None:
        return self._grants.get(self._digest(token))

    def refresh(self) -> None:
        """The file is read again whenever it has changed. A bad line then costs only itself."""
        if (stamp := _stamp(self._path)) not in (None, self.stamp):
            self.stamp = stamp
            try:
                faults = self._read()
            except InputError as error:
                faults = [f"{error}; the tokens stay as they were"]
            for fault in faults:
                log.warning(fault)

    def _read(self) -> list[str]:
        lines, faults = _lines(self._path), []
        self._grants = {}
        for number, line in enumerate(lines, start=1):
            if line.strip() and not line.lstrip().startswith("#"):
                try:
                    self._add(*line.strip().split(maxsplit=2))
                except (InputError, RefusalError) as error:
                    faults.append(f"{self._path}: line {number}: {error}")
        return faults

    def _digest(self, token: str) -> bytes:
        return hashlib.blake2s(token.encode(), key=self._key).digest()

    def _add(self, role: str, token: str = "", name: str | None = None) -> None:
        if role not in ("admin", "reader", "writer", "device") or (role == "device") != bool(name):
            raise InputError(f"it must be {_FORMS}")
        if len(token) < SHORTEST_TOKEN or not (token.isascii() and token.isprintable()):
            raise InputError(f"a token needs at least {SHORTEST_TOKEN} characters, in ASCII")
        if self._digest(token) in self._grants:
            raise InputError("its token is on an earlier line too")
        self._grants[self._digest(token)] = Grant(role, name and checked_name(name, "the name"))


def add_device(path: str, name: str) -> str:
    """Return the new token."""
    try:
        name = checked_name(name.strip(), "the name")
    except RefusalError as error:
        raise InputError(str(error)) from None
    with suppress(OSError):
        Path(path).touch(0o600)
    lines = _lines(path)
    if any(_is_of(line, name) for line in lines):
        raise InputError("that device has a token already; revoke it first, to give it a new one")
    token = secrets.token_urlsafe(24)
    _write(path, [*lines, f"device {token} {name}"])
    return token


def revoke_device(path: str, name: str) -> None:
    lines = _lines(path)
    if (kept := [line for line in lines if not _is_of(line, name.strip())]) == lines:
        raise InputError("no token is that device's")
    _write(path, kept)


def _is_of(line: str, name: str) -> bool:
    return line.strip().split(maxsplit=2)[::2] == ["device", name]


def _lines(path: str) -> list[str]:
    try:
        return Path(path).read_text("utf-8-sig").splitlines()
    except (OSError, UnicodeDecodeError) as error:
        cause = describe(error) if isinstance(error, OSError) else "it is not text in UTF-8"
        # In case a token was given in place of the file's name.
        raise InputError(f"--tokens names no readable file: {cause}") from None


def _write(path: str, lines: list[str]) -> None:
    owner = Path(path).stat()
    with replacing(path) as file:
        file.writelines(f"{line}\n" for line in lines)
        with suppress(OSError, AttributeError):  # under sudo, the server must still read it
            os.fchown(file.fileno(), owner.st_uid, owner.st_gid)


def _stamp(path: str) -> object:
    """Return None while an editor has moved the file aside, or for a pipe."""
    try:
        status = os.stat(path)  # noqa: PTH116 - each request would make a Path
    except OSError:
        return None
    return (status.st_ino, status.st_ctime_ns, status.st_size) if S_ISREG(status.st_mode) else None
