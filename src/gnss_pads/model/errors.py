"""The one error that users are expected to meet."""

EXIT_BAD_INPUT = 2


class InputError(ValueError):
    """A file, profile or setting cannot be used. The message names it and the cause.

    >>> try:
    ...     list(pads.read("missing.gpx"))
    ... except pads.InputError as error:
    ...     print(error)
    missing.gpx: no such file or directory
    """
