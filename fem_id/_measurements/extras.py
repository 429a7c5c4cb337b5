"""The libraries that only some formats need."""

from collections.abc import Iterator
from contextlib import contextmanager

from fem_id._base.errors import InputError


@contextmanager
def needing(package: str, extra: str, kind: str) -> Iterator[None]:
    """Around the import of a `package`, which this `extra` of fem_id brings for files of this `kind`."""
    try:
        yield
    except ImportError:
        raise InputError(
            f"reading {kind} needs {package}; install it with: pip install {package} (it is the extra fem-id[{extra}])"
        ) from None
