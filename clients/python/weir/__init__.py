"""Python's side of the Weir broker: `weir.channels` for Django, and `weir.worker` for ASGI."""

from ._errors import BrokerError, BrokerUnreachable, LoginRefused

__all__ = ["BrokerError", "BrokerUnreachable", "LoginRefused"]
