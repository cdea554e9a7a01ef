"""The limits of a config, of the files that it names, and of flags."""
import base64
import json

import pytest

from support.limits import MiB, OPEN_REALM, covers, documented, run_capped


@pytest.fixture
def check(tmp_path):
    """Returns "" for a config that can be served, and otherwise the complaints."""
    def check(config, memory=16 * MiB, name="weir.toml"):
        (tmp_path / name).write_text(config)
        result = run_capped("check", "--config", tmp_path / name, memory=memory)
        assert result.returncode in (0, 2), result.stderr[-1000:]
        return result.stderr if result.returncode else ""
    return check


def assert_edge(limit, attempt, cause=None):
    """`attempt` gives the complaint about a size."""
    assert attempt(limit) == ""
    assert (cause or str(limit)) in attempt(limit + 1)


@covers("A config, or the file of a secret")
def test_the_size_of_a_config(check, tmp_path):
    limit = documented("A config, or the file of a secret")
    assert_edge(limit, lambda size: check((OPEN_REALM + "#").ljust(size), 3 * limit), "16 MiB")

    def with_secret(size):
        (tmp_path / "secret").write_text("s" * size)
        return check(OPEN_REALM + 'login.wampcra.decoy_secret = { file = "secret" }', 4 * limit)

    assert_edge(limit, with_secret, "16 MiB")


@covers("A config, or the file of a secret")
@pytest.mark.parametrize("name, start, piece", [
    ("weir.toml", "a = ", "["), ("weir.toml", "a = ", "{a="), ("weir.toml", "a", ".a"),
    ("config.json", '{"a":', "["), ("config.json", "", '{"a":')])
def test_a_largest_config_of_nothing_but_nesting(check, name, start, piece):
    limit = documented("A config, or the file of a secret")
    assert name in check(start + piece * ((limit - len(start)) // len(piece)), 3 * limit, name)


@covers("Listeners")
def test_listeners(check):
    assert_edge(documented("Listeners"), lambda count: check(OPEN_REALM + "".join(
        f'[[listeners]]\naddress = "127.0.0.1:{port + 1}"\n' for port in range(count))))


@covers("Routes of a listener")
def test_routes(check, start_capped):
    def config(count):
        return OPEN_REALM + "[[listeners]]\n" + "".join(
            f'[[listeners.routes]]\npath = "/r{number}"\ntype = "health"\n'
            for number in range(count))

    limit = documented("Routes of a listener")
    assert start_capped(config=config(limit)).get(f"/r{limit - 1}").status == 200
    assert f"{limit} routes" in check(config(limit + 1))


@covers("Parts of a key")
def test_the_parts_of_a_key(check):
    limit = documented("Parts of a key")
    assert "unknown key" in check(".".join("a" * limit) + " = 1")
    assert f"{limit} parts" in check(".".join("a" * (limit + 1)) + " = 1")


@covers("Mistakes that are listed")
def test_the_mistakes_that_are_listed(check):
    limit = documented("Mistakes that are listed")
    for count in (limit, limit + 1):
        complaints = check("".join(f"wrong{number} = 1\n" for number in range(count)) + OPEN_REALM)
        assert complaints.count("unknown key") == limit and f"{count} mistakes" in complaints


@covers("A PEM file for TLS")
def test_the_size_of_a_certificate(check, certificate, tmp_path):
    def attempt(size):
        (tmp_path / "cert.pem").write_text(certificate.cert.read_text().ljust(size, "\n"))
        return check(OPEN_REALM + f"""[[listeners]]
            tls = {{ certificate = "cert.pem", key = "{certificate.key}" }}""")

    assert_edge(documented("A PEM file for TLS"), attempt, "4 MiB")


def in_base64(data):
    return base64.urlsafe_b64encode(data).decode().rstrip("=")


@covers("Keys in a JWKS file", "A file of keys for tokens", "Bits of an RSA key")
def test_the_keys_for_tokens(check, tmp_path):
    def attempt(count=1, size=0, bits=2048):
        modulus = (2**bits - 1).to_bytes((bits + 7) // 8)
        keys = [{"kty": "RSA", "kid": str(number), "e": "AQAB", "n": in_base64(modulus)}
                for number in range(count)]
        (tmp_path / "keys.json").write_text(json.dumps({"keys": keys}).ljust(size))
        return check(OPEN_REALM + 'login.token.jwks_file = "keys.json"')

    assert_edge(documented("Keys in a JWKS file"), lambda count: attempt(count=count))
    assert_edge(documented("A file of keys for tokens"), lambda size: attempt(size=size), "1 MiB")
    assert_edge(documented("Bits of an RSA key"), lambda bits: attempt(bits=bits))
    assert "2048" in attempt(bits=2047)


@covers("An authid, a claimed role or a salt", "A ticket, token or authextra",
        "Iterations of PBKDF2", "A key from PBKDF2")
def test_a_listed_user(check):
    def salted(salt=1, iterations=1, keylen=32):
        # A key that is derived already costs no time.
        return check(OPEN_REALM + f"""[realms.realm1.login.wampcra.users.joe]
            role = "all"
            secret = "{base64.b64encode(bytes(keylen)).decode()}"
            secret_form = "derived"
            salt = "{'s' * salt}"
            iterations = {iterations}
            keylen = {keylen}""")

    def with_ticket(authid=1, ticket=1):
        return check(OPEN_REALM + f"""[realms.realm1.login.ticket.users.{'a' * authid}]
            role = "all"
            ticket = "{'t' * ticket}"
            """)

    name_size = documented("An authid, a claimed role or a salt")
    assert_edge(name_size, lambda size: salted(salt=size))
    assert_edge(name_size, lambda size: with_ticket(authid=size))
    assert_edge(documented("A ticket, token or authextra"), lambda size: with_ticket(ticket=size))
    assert_edge(documented("Iterations of PBKDF2"), lambda count: salted(iterations=count))
    assert_edge(documented("A key from PBKDF2"), lambda size: salted(keylen=size))


@covers("The URL of Redis", "Sentinels", "The prefix of a cluster")
def test_the_cluster(check):
    def attempt(url="redis://127.0.0.1", prefix="p"):
        return check(f'cluster = {{ url = "{url}", prefix = "{prefix}" }}' + OPEN_REALM)

    def with_password(size):
        return attempt("redis://:".ljust(size - len("@127.0.0.1"), "p") + "@127.0.0.1")

    def with_sentinels(count):
        hosts = ",".join(f"127.0.0.1:{port + 1}" for port in range(count))
        return attempt(f"redis+sentinel://{hosts}/master")

    assert_edge(documented("The URL of Redis"), with_password, "16 KiB")
    assert_edge(documented("Sentinels"), with_sentinels)
    assert_edge(documented("The prefix of a cluster"), lambda size: attempt(prefix="p" * size))


@covers("Event loops", "message_bytes", "channel_message_bytes", "poll_microseconds")
def test_the_highest_settings(check):
    assert_edge(documented("Event loops"), lambda count: check(f"threads = {count}" + OPEN_REALM))
    for name, most, cause in [("message_bytes", 1 << 30, "1GiB"),
                              ("channel_message_bytes", 1 << 30, "1GiB"),
                              ("poll_microseconds", 1000, "1000")]:
        assert_edge(most, lambda value: check(f"limits.{name} = {value}" + OPEN_REALM), cause)
