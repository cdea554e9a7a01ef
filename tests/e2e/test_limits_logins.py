"""The limits of logins, authorizers and signed requests."""
import base64
import datetime
import hmac
import urllib.parse

import jwt
import pytest

from support import Code, wait_until
from support.limits import (BRIEF, MiB, OPEN_REALM, covers, dawdle, documented, lasting, refused,
                            request_many)
from support.wamp import ROLES

SECRET = "a secret of at least thirty-two bytes"
CONFIG = OPEN_REALM + f"""
roles.user.rules = []
roles.asking.authorizer = "may"
login.token.secret = "{SECRET}"
login.ticket.users.joe = {{ role = "user", ticket = "right" }}
login.ticket.users.ann = {{ role = "asking", ticket = "right" }}
"""
WITH_AUTHENTICATOR = CONFIG + 'login.ticket.authenticator = "who"\n'


def hello(server, **details):
    client = server.client(realm=None)
    client.send(Code.HELLO, "realm1", {"roles": ROLES, **details})
    return client


def offer_ticket(server, authid, ticket):
    client = hello(server, authmethods=["ticket"], authid=authid)
    if (answer := client.receive())[0] != Code.CHALLENGE:
        return client, answer
    client.send(Code.AUTHENTICATE, ticket, {})
    return client, None


def log_in(server, authid, ticket):
    """"welcome", or the reason and text of the ABORT."""
    client, answer = offer_ticket(server, authid, ticket)
    answer = answer or client.receive()
    client.close()
    return "welcome" if answer[0] == Code.WELCOME else f"{answer[2]}: {answer[1]['message']}"


def callee_of(server, procedure):
    callee = server.client()
    callee.register(procedure)
    return callee


@covers("failed_logins_per_user", sanitized=True)
def test_the_failures_of_a_user(start_capped):
    server = start_capped(config=CONFIG, failed_login_window="1000h")
    for _ in range(documented("failed_logins_per_user") - 1):
        assert "denied" in log_in(server, "joe", "wrong")
    assert log_in(server, "joe", "right") == "welcome"
    assert "denied" in log_in(server, "joe", "wrong")
    assert "rate_limited: too many failed logins" in log_in(server, "joe", "right")
    assert log_in(server, "ann", "right") == "welcome"


@covers("failed_logins_per_address")
def test_the_failures_of_an_address(start_capped):
    server = start_capped(config='proxies = "127.0.0.1"' + CONFIG, failed_login_window="1000h")

    def status_of(credentials, address="192.0.2.1"):
        return server.get("/presence?topic=t", {
            "Authorization": "Basic " + base64.b64encode(credentials.encode()).decode(),
            "X-Forwarded-For": address}).status

    for number in range(documented("failed_logins_per_address") - 1):
        assert status_of(f"user{number}:wrong") == 401
    # Logged in, though the role may do nothing.
    assert status_of("joe:right") == 403
    assert status_of("last:wrong") == 401
    assert status_of("joe:right") == 429
    assert status_of("joe:right", "192.0.2.2") == 403


@covers("failed_login_window")
def test_the_allowance_of_failures_comes_back(start_capped):
    server = start_capped(config=CONFIG, failed_logins_per_user=1, failed_login_window=BRIEF)
    with lasting():
        assert "denied" in log_in(server, "joe", "wrong")
        wait_until(lambda: log_in(server, "joe", "right") == "welcome")


@covers("authenticator_timeout")
@pytest.mark.parametrize("limit", [BRIEF, "1h"])
def test_the_time_for_an_authenticator(start_capped, limit):
    server = start_capped(config=WITH_AUTHENTICATOR, authenticator_timeout=limit, join_timeout="1h")
    authenticator = callee_of(server, "who")
    if limit == BRIEF:
        with lasting():
            assert "authentication_failed" in log_in(server, "new", "any")
    else:
        client, _ = offer_ticket(server, "new", "any")
        question = authenticator.expect(Code.INVOCATION)
        dawdle()
        authenticator.send(Code.YIELD, question[1], {}, ["user"])
        client.expect(Code.WELCOME)


@covers("authorizer_timeout")
@pytest.mark.parametrize("limit", [BRIEF, "1h"])
def test_the_time_for_an_authorizer(start_capped, limit):
    server = start_capped(config=CONFIG, authorizer_timeout=limit)
    authorizer, (client, _) = callee_of(server, "may"), offer_ticket(server, "ann", "right")
    client.expect(Code.WELCOME)
    if limit == BRIEF:
        with lasting():
            reply = client.request(Code.SUBSCRIBE, {}, "t")
        refused(reply, "authorizer", "wamp.error.authorization_failed")
    else:
        client.start(Code.SUBSCRIBE, {}, "t")
        question = authorizer.expect(Code.INVOCATION)
        dawdle()
        authorizer.send(Code.YIELD, question[1], {}, [True])
        client.expect(Code.SUBSCRIBED)


@covers("authorizer_timeout")
@pytest.mark.parametrize("options, topic", [
    ({"a": "x" * MiB}, "t"), ({"a": [0] * 20_000}, "t"), ({}, "x" * MiB)],
    ids=["long_option", "many_values", "long_topic"])
def test_a_session_that_waits_for_an_authorizer_is_not_read_for_long(start_capped, options, topic):
    server = start_capped(config=CONFIG, authorizer_timeout="1h", memory=32 * MiB)
    authorizer, (client, _) = callee_of(server, "may"), offer_ticket(server, "ann", "right")
    client.expect(Code.WELCOME)
    client.start(Code.SUBSCRIBE, {}, "first")
    authorizer.expect(Code.INVOCATION)
    frame = client.transport.frame(client.encode([Code.SUBSCRIBE, 9, options, topic]))
    client.transport.socket.settimeout(BRIEF)
    with pytest.raises(TimeoutError):
        for _ in range(256 * MiB // len(frame)):
            client.transport.socket.sendall(frame)


@covers("Answers of an authorizer that a session keeps")
def test_the_answers_that_a_session_keeps(start_capped):
    limit = documented("Answers of an authorizer that a session keeps")
    server = start_capped(config=CONFIG)
    authorizer, (client, _) = callee_of(server, "may"), offer_ticket(server, "ann", "right")
    client.expect(Code.WELCOME)

    def publish_and_allow(number):
        client.start(Code.PUBLISH, {"acknowledge": True}, f"t{number}")
        question = authorizer.expect(Code.INVOCATION)
        authorizer.send(Code.YIELD, question[1], {}, [{"allow": True, "cache": True}])
        client.expect(Code.PUBLISHED)

    for number in range(limit):
        publish_and_allow(number)
    request_many(client, Code.PUBLISH, ([{"acknowledge": True}, f"t{n}"] for n in range(limit)))
    publish_and_allow(limit)
    publish_and_allow(0)


@covers("An authid, a claimed role or a salt", "A ticket, token or authextra", sanitized=True)
def test_the_sizes_in_a_login(start_capped):
    name_size = documented("An authid, a claimed role or a salt")
    size = documented("A ticket, token or authextra")
    authid, ticket = "a" * name_size, "t" * size
    server = start_capped(
        config=CONFIG + f'login.ticket.users.{authid} = {{ role = "user", ticket = "{ticket}" }}')
    assert log_in(server, authid, ticket) == "welcome"
    assert f"{name_size} bytes" in log_in(server, authid + "a", ticket)
    # Before a login, nothing tells one wrong ticket from another.
    assert "denied" in log_in(server, authid, ticket + "t")
    assert "protocol_violation" not in str(hello(server, authrole="r" * name_size).receive())
    assert f"{name_size} bytes" in str(hello(server, authrole="r" * (name_size + 1)).receive())
    extra = "x" * (size - len('{"a":""}'))
    hello(server, authextra={"a": extra}).expect(Code.WELCOME)
    assert "64 KiB" in hello(server, authextra={"a": extra + "x"}).expect(Code.ABORT)[1]["message"]


def token_of(**claims):
    return jwt.encode({"sub": "sue", "role": "user", **claims}, SECRET)


@covers("An authid, a claimed role or a salt", "A ticket, token or authextra")
def test_the_sizes_in_a_token(start_capped):
    server = start_capped(config=CONFIG)
    name_size = documented("An authid, a claimed role or a salt")
    assert log_in(server, "sue", token_of(sub="a" * name_size)) == "welcome"
    assert f"{name_size} bytes" in log_in(server, "sue", token_of(sub="a" * (name_size + 1)))
    size = documented("A ticket, token or authextra")
    tokens = [token_of(padding="x" * count) for count in range(size * 3 // 4 - 200, size * 3 // 4)]
    assert log_in(server, "sue", [each for each in tokens if len(each) <= size][-1]) == "welcome"
    assert "denied" in log_in(server, "sue", next(each for each in tokens if len(each) > size))


@covers("Grants in a token")
def test_the_grants_in_a_token(start_capped):
    server, limit = start_capped(config=CONFIG), documented("Grants in a token")
    topics = [f"t{number}" for number in range(limit)]
    client, _ = offer_ticket(server, "sue", token_of(allow={"subscribe": topics}))
    client.expect(Code.WELCOME)
    client.subscribe(topics[-1])
    too_many = token_of(allow={"subscribe": topics, "publish": "t"})
    assert f"{limit} grants" in log_in(server, "sue", too_many)


@covers("bridge_signatures")
def test_the_signatures_that_are_remembered(start_capped):
    server = start_capped(bridge_signatures=20, config=OPEN_REALM + """
        [[listeners]]
        routes = [{ path = "/p", type = "publisher", realm = "realm1", role = "all", \
                    key = "k", secret = "s" }]""")
    reader, body = server.client(), '{"topic": "t"}'
    reader.subscribe("t")
    now = datetime.datetime.now(datetime.timezone.utc).strftime("%Y-%m-%dT%H:%M:%S.000Z")

    def post(nonce):
        query = {"key": "k", "timestamp": now, "seq": "1", "nonce": str(nonce)}
        digest = hmac.digest(b"s", ("".join(query.values()) + body).encode(), "sha256")
        query["signature"] = base64.urlsafe_b64encode(digest)
        return server.post("/p?" + urllib.parse.urlencode(query), body)

    assert {post(nonce).status for nonce in range(20)} == {200}
    refusal = post(20)
    assert refusal.status == 503 and b"bridge_signatures" in refusal.body
    assert {post(nonce).status for nonce in range(20)} == {401}
    assert len(reader.drain()) == 20
