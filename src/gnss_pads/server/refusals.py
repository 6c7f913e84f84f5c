"""Why a request is not carried out, and the limits behind that."""

from __future__ import annotations

LARGEST_BODY_BYTES = 4 << 20
MOST_OBSERVATIONS = 10_000  # in one batch
MOST_WAITING_BATCHES = 32  # of one device; each holds its body in memory
LONGEST_UPLOAD_S = 60.0
LONGEST_NAME = 100


class RefusalError(Exception):
    """Becomes a reply with this status. The message is for whoever sent the request."""

    def __init__(self, status: int, message: str, retry_after_s: int | None = None) -> None:
        super().__init__(message)
        self.status, self.retry_after_s = status, retry_after_s

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.status, str(self), self.retry_after_s)


def worker_stopped() -> RefusalError:
    return RefusalError(503, "a process that judges has stopped", 1)


def malformed(field: str, fault: str) -> RefusalError:
    return RefusalError(422, f"{field} {fault}")


def checked_name(name: object, field: str = "device") -> str:
    """Return a device's name, which must be fit to show and to be one step of a URL's path."""
    if name is None or (isinstance(name, str) and not name.strip()):
        raise malformed(field, "is missing")
    if isinstance(name, int) and not isinstance(name, bool):
        name = str(name)
    if not isinstance(name, str) or len(name) > LONGEST_NAME or not name.isprintable():
        raise malformed(field, f"must be at most {LONGEST_NAME} printable characters")
    if "/" in name or name in (".", ".."):
        raise malformed(field, "may not hold a slash, nor be . or ..")
    return name
