"""Text from a file, made fit to show."""


def printable(text: str) -> str:
    """Spell out control characters, direction overrides and undecodable bytes."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def titled(recording: str, device: str | None) -> str:
    return recording if device is None else f"{recording}, device {device}"
