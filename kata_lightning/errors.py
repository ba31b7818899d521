"""Faults that a user can mend, and how every command reports them."""

import errno
import sys
from collections.abc import Callable

# A child that exits with this has named the cause itself, and a restart would not help.
USER_ERROR_STATUS = 2
INTERRUPTED_STATUS = 130


class UserError(Exception):
    """Bad input. The message is one line that names the cause."""


def diverged(samples: int) -> UserError:
    return UserError(f"the weights are not finite after {samples:,} samples: lower trainer.rate")


def one_line(text: object) -> str:
    """Text from anywhere, made safe to print as a single line."""
    return " ".join("".join(c if c.isprintable() else " " for c in str(text)).split())


def describe(error: Exception) -> str:
    if not isinstance(error, OSError) or not error.strerror:
        return one_line(error)
    cause = "the disk is full" if error.errno in (errno.ENOSPC, errno.EDQUOT) else error.strerror
    return one_line(f"{error.filename}: {cause}" if error.filename else cause)


def exit_status(command: Callable[[], int | None]) -> int:
    """Runs a command, turning bad input into one line and a non-zero status."""
    try:
        return command() or 0
    except (UserError, OSError) as error:
        print(f"error: {describe(error)}", file=sys.stderr)
        return USER_ERROR_STATUS
    except KeyboardInterrupt:
        return INTERRUPTED_STATUS
