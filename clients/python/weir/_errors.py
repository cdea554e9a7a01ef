"""What can go wrong between a client and the broker."""

# A node of a cluster is without Redis, which passes as an outage of the broker does.
CLUSTER_UNAVAILABLE = "weir.error.cluster_unavailable"


class BrokerUnreachable(ConnectionError):
    """There is no connection to the broker, or it broke before the broker had answered."""


class LoginRefused(BrokerUnreachable):
    """The broker is there, but does not accept the realm or the credentials."""


class BrokerError(Exception):
    """The broker refused one request. `uri` names the reason."""

    def __init__(self, uri: str, detail: str = "") -> None:
        super().__init__(uri, detail)
        self.uri = uri
        self.detail = detail

    def __str__(self) -> str:
        return f"{self.detail} ({self.uri})" if self.detail else self.uri


class CannotServe(Exception):
    """Ends `weir-worker` with this text, since trying again would not help."""
