"""Tell a person through Apprise. A URL may hold a secret, so no message ever shows one."""

from __future__ import annotations

import json
import logging
from collections.abc import Sequence

from gnss_pads.io.digests import digest
from gnss_pads.io.outbox import Fault, Send
from gnss_pads.model.errors import InputError
from gnss_pads.model.extras import require_extra

DRAIN_TIMEOUT_S = 3.0  # for what is still waiting when a program ends


def notifiers(urls: Sequence[str]) -> dict[str, Send]:
    """Return a way to send an alert to each URL, by a name that may be stored."""
    return {digest("notify", url)[:12]: _notifier(url, n) for n, url in enumerate(urls, 1)}


def _notifier(url: str, number: int) -> Send:
    require_extra("notify", "a notification", "apprise")
    import apprise

    for name in ("apprise", "urllib3"):  # both log addresses
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    service = apprise.Apprise()
    try:
        is_known = service.add(url)
    except Exception:  # its plugins parse their own URLs
        is_known = False
    if not is_known:
        raise InputError(
            f"notification URL {number} is none that Apprise knows, such as ntfys://HOST/TOPIC; "
            "for a plain POST write json://HOST/PATH"
        )

    def send(body: str) -> Fault | None:
        title, text, kind = json.loads(body)
        try:
            is_sent = service.notify(text, title, kind, body_format=apprise.NotifyFormat.TEXT)
        except Exception:
            is_sent = False
        return None if is_sent else Fault(f"notification URL {number} does not take it")

    return send
