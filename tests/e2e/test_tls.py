"""TLS against Python's ssl, and certificate files as people save them."""
import http.client
import os
import socket
import ssl
import subprocess

import pytest

from support import DEADLINE, Certificate, make_certificate, run_weir


def get_health(sock):
    sock.sendall(b"GET /healthz HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n")
    with sock.makefile("rb") as reader:
        return reader.read()


def connect(server, context, **options):
    sock = socket.create_connection((server.host, server.port), DEADLINE)
    return context.wrap_socket(sock, server_hostname="localhost", suppress_ragged_eofs=False,
                               **options)


def test_alpn_prefers_http2(tls_server):
    assert tls_server.connect(["http/1.1", "h2"]).selected_alpn_protocol() == "h2"
    for offer, agreed in ((["http/1.1"], "http/1.1"), (["other"], None), (None, None)):
        sock = tls_server.connect(offer)
        assert sock.selected_alpn_protocol() == agreed
        assert get_health(sock).startswith(b"HTTP/1.1 200")


@pytest.mark.threaded
@pytest.mark.parametrize("version", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3])
def test_sessions_resume_on_any_loop_and_end_with_close_notify(tls_server, certificate, version):
    context = certificate.client_context()
    context.maximum_version = version
    context.options &= ~ssl.OP_IGNORE_UNEXPECTED_EOF
    session = None
    for attempt in range(3):
        with connect(tls_server, context, session=session) as sock:
            assert get_health(sock).startswith(b"HTTP/1.1 200")
            assert sock.session_reused == (attempt > 0)
            session = sock.session


@pytest.mark.threaded
def test_large_messages_and_rawsocket(tls_server):
    client = tls_server.websocket("/socket/t", receive_buffer=1 << 16)
    message = os.urandom(8 << 20)
    client.send(message)
    assert client.receive() == message
    assert tls_server.wamp("cbor", "rawsocket").subscribe("t")


def test_a_batch_fills_its_records(start_server, certificate):
    server = start_server(certificate=certificate, threads=1)
    client = server.websocket("/socket/t")
    client.socket.sendall(client.frame(bytes(100)) * 100)
    # One read of a TLS socket returns one record.
    assert len(client.socket.recv(1 << 20)) == 100 * 102


def test_plain_http_is_told_to_use_tls(tls_server):
    plain = http.client.HTTPConnection(tls_server.host, tls_server.port, timeout=DEADLINE)
    plain.request("GET", "/")
    with plain.getresponse() as response:
        assert response.status == 400 and b"https://" in response.read()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_saved_on_windows(start_server, certificate, tmp_path, encoding):
    both = tmp_path / "both.pem"
    both.write_bytes(b"".join(
        path.read_text().strip().replace("\n", "\r\n").encode(encoding) for path in certificate))
    server = start_server(certificate=Certificate(both, both))
    with connect(server, certificate.client_context()) as sock:
        assert get_health(sock).startswith(b"HTTP/1.1 200")


def test_a_bad_file_gets_one_line_with_its_name_and_cause(certificate, tmp_path):
    cert, key = certificate
    other = make_certificate(tmp_path, "other")
    der, locked, cut, empty, absent = (tmp_path / name for name in "abcde")
    subprocess.run(["openssl", "x509", "-in", cert, "-outform", "DER", "-out", der], check=True)
    subprocess.run(["openssl", "pkey", "-in", key, "-aes128", "-passout", "pass:secret",
                    "-out", locked], check=True)
    cut.write_text(cert.read_text() + other.cert.read_text()[:200])
    empty.touch()
    for chain_file, key_file, message in [
        (absent, key, f"{absent}: No such file"),
        (tmp_path, key, f"{tmp_path}: Is a directory"),
        (empty, key, f"{empty}: the file is empty"),
        (der, key, f"{der}: not a PEM file"),
        (cut, key, f"{cut}: certificate 2 is damaged"),
        (key, cert, f"{key}: holds a private key but no certificate"),
        (cert, cert, f"{cert}: holds no private key"),
        (cert, locked, f"{locked}: the private key has a passphrase"),
        (cert, other.key, f"{other.key}: the key does not match"),
    ]:
        result = run_weir("serve", "--listen", "127.0.0.1:0", "--tls-cert", chain_file,
                          "--tls-key", key_file)
        assert result.returncode != 0 and message in result.stderr
        assert len(result.stderr.splitlines()) == 1
