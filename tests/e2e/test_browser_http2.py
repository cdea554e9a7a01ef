"""Chromium carries WAMP, EventSource and fetch over one HTTP/2 connection."""
import pathlib

import pytest

from support import ROOT, wait_until

OPEN_EVERYTHING = """async (url) => {
  const connection = new autobahn.Connection({url, realm: "realm1"});
  window.session = await new Promise((resolve) => {
    connection.onopen = resolve;
    connection.open();
  });
  await session.register("com.example.add", ([a, b]) => a + b);
  window.heard = [];
  await session.subscribe("com.example.news", (args) => heard.push("wamp " + args));
  const source = new EventSource("/events?topic=com.example.news");
  source.onmessage = (event) => heard.push("sse " + JSON.parse(event.data).args);
  await new Promise((resolve) => (source.onopen = resolve));
}"""

POST = """async (path, body) => {
  const headers = {"Content-Type": "application/json"};
  return (await fetch(path, {method: "POST", headers, body: JSON.stringify(body)})).json();
}"""


def client_ports(server):
    """The other ends of the server's established TCP connections."""
    rows = [line.split() for line in pathlib.Path("/proc/net/tcp").read_text().splitlines()[1:]]
    return {remote for _, local, remote, state, *_ in rows
            if local.endswith(f":{server.port:04X}") and state == "01"}


@pytest.mark.threaded
def test_wamp_event_source_and_fetch_share_one_connection(
        start_server, certificate, browser, tmp_path):
    (tmp_path / "index.html").write_text('<!doctype html><link rel="icon" href="data:,">')
    (tmp_path / "large.bin").write_bytes(bytes(4 << 20))
    server = start_server("--static", tmp_path, certificate=certificate)
    page = browser.open(server.url)
    page.add_script(ROOT / "node_modules/autobahn-browser/autobahn.js")
    # Chromium may open a spare connection before it learns that the first speaks HTTP/2.
    connection = wait_until(lambda: len(ports := client_ports(server)) == 1 and ports)

    page.run(OPEN_EVERYTHING, server.ws_url)
    page.evaluate("void (window.download = fetch('/large.bin').then((r) => r.arrayBuffer()))")
    assert page.run(POST, "/call", {"procedure": "com.example.add", "args": [2, 3]})["args"] == [5]
    page.run(POST, "/publish", {"topic": "com.example.news", "args": ["hello"]})
    page.wait_for("heard.length === 2")

    assert sorted(page.evaluate("heard")) == ["sse hello", "wamp hello"]
    assert page.evaluate("download.then((bytes) => bytes.byteLength)") == 4 << 20
    fetched = page.evaluate("performance.getEntriesByType('resource').map((e) => e.toJSON())")
    assert {entry["nextHopProtocol"] for entry in fetched} == {"h2"}
    assert page.evaluate("session.isOpen") and client_ports(server) == connection
    assert page.errors() == []
