"""The errors that users are meant to read."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """The input cannot be used. The message names the place, the value and the remedy."""


class FitError(InputError):
    """A calibration had too little to go on, or did not converge."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put a file name or a field name in front of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(f"{place}: "):
            raise
        raise type(error)(f"{place}: {error}") from None
