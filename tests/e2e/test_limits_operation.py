"""The limits of the log and the console."""
import signal

from support import wait_until
from support.limits import OPEN_REALM, covers, documented


@covers("A line of the log")
def test_a_line_of_the_log(start_capped, tmp_path):
    limit = documented("A line of the log")
    for excess in [0, 1]:
        name = ("./" * limit)[:limit + excess - len("reloaded /long.toml")] + "/long.toml"
        (tmp_path / "long.toml").write_text(OPEN_REALM)
        server = start_capped("--config", name)
        server.process.popen.send_signal(signal.SIGHUP)
        wait_until(lambda: "reloaded" in server.stderr and server.stderr.endswith("\n"))
        assert server.stderr.endswith(f"reloaded {name}"[:limit] + "\n")


@covers("A payload that the console shows whole", "One that it shows in part")
def test_a_watched_payload(start_capped):
    server = start_capped()
    publisher, stream = server.client("json"), server.events("/console/api/watch?topic=a")

    def shown(size):
        publisher.publish("a", "x" * (size - len('[""]')))
        note = next(stream).json()
        assert note["bytes"] == size
        return note["payload"]

    whole = documented("A payload that the console shows whole")
    assert len(shown(whole)) == whole and shown(whole).endswith("]")
    assert shown(whole + 1).endswith('"…')
    part = documented("One that it shows in part")
    assert len(shown(part)) == whole + 1 and shown(part + 1) is None
