"""Static files, as HTTP clients see them."""
import email
import gzip
import http.client
import os
import pathlib
import random
import shutil
import subprocess
import tempfile

import pytest

from support import wait_until

pytestmark = pytest.mark.threaded

SMALL = b"0123456789" * 10
LARGE = random.Random(1).randbytes(5_000_003)
LONG_AGO = "Sun, 09 Sep 2001 01:46:40 GMT"
LONG_AGO_SECONDS = 1_000_000_000


@pytest.fixture
def root(tmp_path):
    folder = tmp_path / "site"
    (folder / "docs").mkdir(parents=True)
    (folder / "index.html").write_text("home")
    (folder / "docs/index.html").write_text("docs")
    (folder / "small.txt").write_bytes(SMALL)
    (folder / "large.bin").write_bytes(LARGE)
    os.utime(folder / "small.txt", (LONG_AGO_SECONDS, LONG_AGO_SECONDS))
    return folder


@pytest.fixture
def site(start_server, root):
    return start_server("--static", root, threads=1)


def begin_download(server, path):
    """A response whose body has not been read, on a connection that holds little."""
    connection = http.client.HTTPConnection(server.host, server.port)
    connection.sock = server.connect(receive_buffer=8192)
    connection.request("GET", path)
    return connection.getresponse()


def make_sparse(path, size=64 << 20):
    with open(path, "wb") as file:
        file.truncate(size)


def drop_from_memory(path):
    with open(path, "rb") as file:
        os.fsync(file.fileno())
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def test_types_and_names(site, root):
    for name, path, kind in [("a.JS", "/a.JS?v=1", "text/javascript; charset=utf-8"),
                             ("a b+é.wasm", "/a%20b+%C3%A9.wasm", "application/wasm"),
                             ("html", "/html", "application/octet-stream")]:
        (root / name).write_text(name)
        response = site.get(path)
        assert (response.status, response.body) == (200, name.encode())
        assert response.headers["Content-Type"] == kind


@pytest.mark.parametrize("version", ["--http1.1", "--http2-prior-knowledge"])
def test_every_size_arrives_whole_from_a_cold_disk(site, root, version):
    for size in [0, 1, 16384, 16385, len(LARGE)]:
        (root / str(size)).write_bytes(LARGE[:size])
        drop_from_memory(root / str(size))
        body = subprocess.check_output(["curl", "-sSf", "-m60", version, f"{site.url}/{size}"])
        assert body == LARGE[:size]


def test_a_file_system_in_memory(start_server):
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        pathlib.Path(folder, "large").write_bytes(LARGE)
        pathlib.Path(folder, "small").write_bytes(SMALL)
        server = start_server("--static", folder)
        assert server.get("/large").body == LARGE
        assert server.get("/small").body == SMALL


def test_folders(site, root):
    (root / "bare").mkdir()
    assert site.get("/").body == b"home"
    assert site.get("/docs/").body == b"docs"
    moved = site.get("/docs?a=1")
    assert (moved.status, moved.headers["Location"]) == (301, "/docs/?a=1")
    assert site.get("//docs").headers["Location"] == "/docs/"
    for path in ["/bare", "/bare/", "/small.txt/", "/small.txt/x", "/absent", "/" + "a" * 5000]:
        assert site.get(path).status == 404, path


def test_methods(site):
    head = site.request("HEAD", "/large.bin", headers={"Range": "bytes=0-1"})
    assert (head.status, int(head.headers["Content-Length"])) == (200, len(LARGE))
    refused = site.post("/small.txt", "x")
    assert (refused.status, refused.headers["Allow"]) == (405, "GET, HEAD")


def test_conditions(site):
    first = site.get("/small.txt")
    etag = first.headers["ETag"]
    earlier = "Sun, 09 Sep 2001 01:46:39 GMT"
    assert first.headers["Last-Modified"] == LONG_AGO
    for headers, status in [
            ({"If-None-Match": etag}, 304),
            ({"If-None-Match": f'"a", W/{etag}'}, 304),
            ({"If-None-Match": "*"}, 304),
            ({"If-None-Match": '"a"', "If-Modified-Since": LONG_AGO}, 200),
            ({"If-Modified-Since": LONG_AGO}, 304),
            ({"If-Modified-Since": "Sunday, 09-Sep-01 01:46:40 GMT"}, 304),
            ({"If-Modified-Since": "Sun Sep  9 01:46:40 2001"}, 304),
            ({"If-Modified-Since": earlier}, 200),
            ({"If-Modified-Since": "yesterday"}, 200),
            ({"If-Match": etag, "If-Unmodified-Since": earlier}, 200),
            ({"If-Match": f"W/{etag}"}, 412),
            ({"If-Unmodified-Since": earlier}, 412),
            ({"If-Unmodified-Since": LONG_AGO}, 200),
            ({"Range": "bytes=0-1", "If-Range": etag}, 206),
            ({"Range": "bytes=0-1", "If-Range": LONG_AGO}, 206),
            ({"Range": "bytes=0-1", "If-Range": f"W/{etag}"}, 200),
            ({"Range": "bytes=0-1", "If-Range": earlier}, 200)]:
        response = site.get("/small.txt", headers)
        assert response.status == status, headers
        assert status == 412 or response.headers["ETag"] == etag


@pytest.mark.parametrize("name", ["small.txt", "large.bin"])
def test_ranges(site, root, name):
    content = (root / name).read_bytes()
    size = len(content)

    def get(ranges):
        return site.get("/" + name, {"Range": ranges})

    for ranges, first, last in [("0-0", 0, 0), ("7-", 7, size - 1), ("-3", size - 3, size - 1),
                                ("5-" + "9" * 30, 5, size - 1), (f"-{size + 1}", 0, size - 1),
                                (f"{size}-,2-4", 2, 4)]:
        response = get("bytes=" + ranges)
        assert response.status == 206
        assert response.headers["Content-Range"] == f"bytes {first}-{last}/{size}"
        assert response.body == content[first:last + 1]
    for ranges in [f"bytes={size}-", "bytes=-0"]:
        response = get(ranges)
        assert (response.status, response.headers["Content-Range"]) == (416, f"bytes */{size}")
    for ranges in ["bytes=5-2", "bytes=a-", "bytes=", "lines=1-2", "bytes=0-,0-",
                   "bytes=" + "1-1," * 65]:
        assert get(ranges).status == 200, ranges

    several = get("bytes=10-19, -5")
    message = email.message_from_bytes(
        f"Content-Type: {several.headers['Content-Type']}\r\n\r\n".encode() + several.body)
    assert [(part["Content-Range"], part.get_payload(decode=True))
            for part in message.get_payload()] == [
        (f"bytes 10-19/{size}", content[10:20]),
        (f"bytes {size - 5}-{size - 1}/{size}", content[-5:])]


def test_compressed_siblings(site, root):
    bodies = {None: b"plain", "gzip": gzip.compress(b"plain"), "br": b"br", "zstd": LARGE}
    for suffix, body in zip(["", ".gz", ".br", ".zst"], bodies.values()):
        (root / f"app.css{suffix}").write_bytes(body)
    etags = set()
    for accepted, coding in [("identity", None), ("gzip, deflate", "gzip"), ("gzip, br", "br"),
                             ("gzip, zstd", "zstd"), ("br;q=0.5, GZIP", "gzip"), ("*", "br"),
                             ("br;q=0, *", "zstd"), ("gzip; q=0", None),
                             ("identity, gzip;q=0.1", None)]:
        response = site.get("/app.css", {"Accept-Encoding": accepted})
        assert response.headers["Content-Encoding"] == coding, accepted
        assert response.body == bodies[coding]
        assert response.headers["Content-Type"].startswith("text/css")
        assert "accept-encoding" in response.headers.get_all("Vary")
        etags.add(response.headers["ETag"])
    assert len(etags) == len(bodies)

    os.utime(root / "app.css.gz", (LONG_AGO_SECONDS, LONG_AGO_SECONDS))
    assert site.get("/app.css", {"Accept-Encoding": "gzip"}).body == b"plain"


def test_the_next_request_sees_a_change(site, root):
    file = root / "live.txt"
    assert site.get("/live.txt").status == 404
    for number in range(100, 130):
        file.write_text(str(number))
        os.utime(file, (LONG_AGO_SECONDS, LONG_AGO_SECONDS))
        assert site.get("/live.txt").body == str(number).encode()
    file.unlink()
    assert site.get("/live.txt").status == 404


def test_the_folder_may_be_rebuilt(site, root):
    assert site.get("/").body == b"home"
    shutil.rmtree(root)
    assert site.get("/").status == 404
    root.mkdir()
    (root / "index.html").write_text("new")
    assert site.get("/").body == b"new"


def test_nothing_outside_the_root_or_hidden_is_served(site, root):
    outside = root.with_name("site-private")
    outside.mkdir()
    (outside / "note.txt").write_text("private")
    (root / ".env").write_text("private")
    (root / "absolute").symlink_to(outside / "note.txt")
    (root / "relative").symlink_to("../site-private")
    (root / "loop").symlink_to("loop")
    (root / "small.txt.gz").symlink_to(outside / "note.txt")
    os.mkfifo(root / "pipe")
    for path in ["/../site-private/note.txt", "/%2e%2e/site-private/note.txt",
                 "/docs/..%2f..%2fsite-private/note.txt", f"/{outside}/note.txt", "/absolute",
                 "/relative/note.txt", "/loop", "/.env", "/%2Eenv", "/docs%2f..%2f.env",
                 "/small.txt%00", "/pipe"]:
        assert site.get(path).status in (400, 404), path
    assert site.get("/small.txt", {"Accept-Encoding": "gzip"}).body == SMALL


def test_links_inside_and_well_known_work(site, root):
    (root / ".well-known").mkdir()
    (root / ".well-known/relative").symlink_to("../small.txt")
    (root / "absolute").symlink_to(root / "docs")
    (root / "round").symlink_to("../site/small.txt")
    assert site.get("/.well-known/relative").body == SMALL
    assert site.get("/absolute/").body == b"docs"
    assert site.get("/round").body == SMALL


@pytest.mark.parametrize("new_size", [1000, 64 << 20], ids=["shrinks", "is rewritten"])
def test_a_download_is_cut_off_if_its_file_changes(site, root, new_size):
    make_sparse(root / "film")
    os.utime(root / "film", (LONG_AGO_SECONDS, LONG_AGO_SECONDS))
    response = begin_download(site, "/film")
    with open(root / "film", "r+b") as file:
        file.write(b"new")
        file.truncate(new_size)
    with pytest.raises((http.client.IncompleteRead, ConnectionError)):
        response.read()


def test_a_download_finishes_if_its_file_is_replaced(site, root):
    make_sparse(root / "film")
    response = begin_download(site, "/film")
    (root / "small.txt").replace(root / "film")
    assert site.get("/film").body == SMALL
    assert len(response.read()) == 64 << 20


def test_stalled_downloads_share_a_descriptor_and_give_it_back(site, root):
    def open_films():
        listing = subprocess.run(["ls", "-l", f"/proc/{site.pid}/fd"], capture_output=True)
        return listing.stdout.count(b"/film")

    make_sparse(root / "film")
    sockets = [site.connect(receive_buffer=8192) for _ in range(20)]
    for sock in sockets:
        sock.sendall(b"GET /film HTTP/1.1\r\nHost: localhost\r\n\r\n")
        assert sock.recv(12) == b"HTTP/1.1 200"
    assert open_films() == 1
    for sock in sockets:
        sock.close()
    wait_until(lambda: open_films() == 0)
