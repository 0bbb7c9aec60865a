"""What is raised when a user's plug-in breaks its contract."""

from typing import Any


class PluginError(RuntimeError):
    """A plug-in broke its contract. The message names it and the fault."""

    result: Any = None
    """From `solve`: the result so far, with the best plan."""


class InvalidCut(PluginError):
    """A separator's cut removes a checked plan. Any bound that may rest on it is withdrawn."""
