"""A reader of server-sent events."""
import json
import typing


class Event(typing.NamedTuple):
    event: str
    id: str | None
    data: str

    def json(self):
        return json.loads(self.data)


class EventStream:
    """Iterating gives events until the stream ends. Comments collect in `comments`."""

    def __init__(self, connection):
        self._connection = connection
        self.response = connection.getresponse()
        self.status, self.headers = self.response.status, self.response.headers
        self.comments = []
        self.last_id = None

    def __iter__(self):
        return self

    def __next__(self):
        fields, data = {}, []
        while raw := self.response.readline():
            # As in a browser, a lone CR ends a line too.
            for line in raw.splitlines():
                name, _, value = line.decode().partition(":")
                value = value.removeprefix(" ")
                if not line:
                    self.last_id = fields.get("id", self.last_id)
                    if data:
                        return Event(fields.get("event", "message"), fields.get("id"),
                                     "\n".join(data))
                    fields = {}
                elif not name:
                    self.comments.append(value)
                elif name == "data":
                    data.append(value)
                else:
                    fields[name] = value
        raise StopIteration

    def close(self):
        self.response.close()
        self._connection.close()
