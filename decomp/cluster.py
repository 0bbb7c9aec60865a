"""The way to a Dask cluster."""

from typing import Any

from instances import InputError


def connect(scheduler: str) -> Any:
    """A client of the Dask scheduler at this address. The caller closes it."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask distributed: pip install 'ppsfp[cluster]'") from None
    try:
        return distributed.Client(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {scheduler}: cannot connect: {error}") from None
