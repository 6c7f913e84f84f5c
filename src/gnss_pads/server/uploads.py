"""A request that brings observations: who may send it, what it holds, and its reply."""

from __future__ import annotations

import logging
import re
import time
from copy import copy
from functools import lru_cache
from itertools import chain
from typing import Protocol

from gnss_pads.server.apps import App
from gnss_pads.server.apps.message import Message
from gnss_pads.server.bodies import decoded, form_of, native_batch
from gnss_pads.server.draft import Receipt
from gnss_pads.server.heads import Head
from gnss_pads.server.refusals import LONGEST_NAME, RefusalError, checked_name
from gnss_pads.server.replies import JSON, Reply, refusal_reply
from gnss_pads.server.rows import Batch
from gnss_pads.server.store import RETRY_AFTER_S
from gnss_pads.server.tokens import Grant

IGNORED_HEADER = "gnss-pads-ignored"

log = logging.getLogger(__name__)


class Upload(Protocol):
    """Making one raises `RefusalError` unless the caller may write, before any body is read."""

    def again(self) -> Upload:
        """Return that of the next request with the same head."""

    def batch(self, body: bytes) -> tuple[str, Batch] | None:
        """Return it with its device's name, or None if there is nothing of use."""

    def reply(self, result: Receipt | RefusalError) -> Reply: ...


class NativeUpload:
    def __init__(self, head: Head, grant: Grant) -> None:
        grant.require_writing(device := head.path.split("/")[3])
        self._name = checked_name(device)

    def again(self) -> Upload:
        return self

    def batch(self, body: bytes) -> tuple[str, Batch]:
        return self._name, native_batch(body)

    def reply(self, result: Receipt | RefusalError) -> Reply:
        if isinstance(result, RefusalError):
            return refusal_reply(result)
        parts = b",".join(result.verdicts), result.accepted, result.repeated
        return Reply(200, b'{"verdicts":[%b],"accepted":%d,"repeated":%d}' % parts)


class AppUpload:
    def __init__(self, app: App, head: Head, grant: Grant) -> None:
        query = form_of(head.query.decode(errors="replace"))
        self._app, self._grant, self._named = app, grant, dict(query).get("device", grant.device)
        grant.require_writing(self._named or "")
        self._message = Message(query, head.headers, "", time.time(), [])

    def again(self) -> Upload:
        upload = copy(self)
        upload._message = self._message._replace(received=time.time(), ignored=[])
        return upload

    def batch(self, body: bytes) -> tuple[str, Batch] | None:
        message = self._message._replace(text=decoded(body))
        own_name, batch, is_forwarded = self._app.understand(message)
        if is_forwarded:  # or a device's token would make one track of a whole fleet
            self._grant.require_writing(str(own_name))
        rows = iter(batch.rows)
        # Apps also send messages with nothing of use, and not always with a name.
        if (first := next(rows, None)) is None:
            return None
        field = "device" if self._named else f"device (or {self._app.name_field})"
        try:
            name = checked_name(self._named or own_name, field)
        except RefusalError as error:
            raise _UnnamedError(error.status, str(error)) from None
        return name, batch._replace(rows=chain([first], rows))

    def reply(self, result: Receipt | RefusalError) -> Reply:
        app, ignored = self._app, self._message.ignored
        if isinstance(result, RefusalError):
            # OwnTracks deletes a message after any 4xx, and other apps try it again for ever.
            if result.status in (408, 429):
                result = RefusalError(503, str(result), result.retry_after_s or RETRY_AFTER_S)
            if result.status == 403 or result.status >= 500 or isinstance(result, _UnnamedError):
                return refusal_reply(result)
            ignored.append(str(result))
        headers = dict(JSON) if app.reply else {}
        if ignored:
            headers[IGNORED_HEADER] = cause = ascii(ignored[0][: LONGEST_NAME * 2])[1:-1]
            _tell_ignored(app.title, re.sub(r"\[\d+]", "", cause), int(time.monotonic() // 3600))
        return Reply(200, app.reply, headers)


class _UnnamedError(RefusalError):
    """Not to be acknowledged: the same message will do, once the app's URL names the device."""


@lru_cache(maxsize=256)
def _tell_ignored(app: str, cause: str, _hour: int) -> None:
    log.warning("%s: a message or a part of it cannot be used: %s", app, cause)
