"""`weir token` without a config."""
import jwt
import pytest

from support import run_weir

SECRET = "a secret of at least thirty-two bytes"


@pytest.mark.parametrize("saved", [SECRET, SECRET + "\n", f"\ufeff{SECRET}\r\n"])
def test_the_flags_become_claims(tmp_path, saved):
    (tmp_path / "secret").write_bytes(saved.encode())
    minted = run_weir(
        "token", "--key", "secret", "--key-id", "k1", "--authid", "zoë", "--role", "user",
        "--realm", "app", "--issuer", "us", "--audience", "weir", "--expires", "never",
        "--allow", "call=a.b", "--allow", "call=c.*", cwd=tmp_path).stdout.strip()
    claims = jwt.decode(minted, SECRET, ["HS256"], audience="weir", issuer="us")
    assert jwt.get_unverified_header(minted)["kid"] == "k1"
    assert claims == {"sub": "zoë", "role": "user", "realm": "app", "iss": "us", "aud": "weir",
                      "iat": claims["iat"], "allow": {"call": ["a.b", "c.*"]}}


@pytest.mark.parametrize("flags, cause", [
    ([], "no key to sign with"),
    (["--key", "missing"], "No such file"),
    (["--key", "."], "directory"),
    (["--key", "short"], "32 bytes"),
    (["--key", "wide"], "UTF-16"),
    (["--key", "secret", "--expires", "soon"], "--expires takes"),
    (["--key", "secret", "--expires", "99999999999999d"], "--expires takes"),
    (["--key", "secret", "--allow", "news.*"], "ACTION=PATTERN"),
    (["--key", "secret", "--allow", "kill=*"], "cannot grant"),
])
def test_a_mistake_is_named(tmp_path, flags, cause):
    (tmp_path / "secret").write_text(SECRET)
    (tmp_path / "short").write_text("short")
    (tmp_path / "wide").write_text(SECRET, encoding="utf-16")
    result = run_weir("token", *flags, cwd=tmp_path)
    assert (result.returncode, result.stdout) == (2, "")
    assert cause in result.stderr
