"""What `cmake --install` and CPack give. scripts/check-release puts the packages in a system."""
import json
import os
import re
import shlex
import shutil
import subprocess

import pytest

from layer_support import PACKAGE, PYTHON
from support import DEADLINE, ROOT, WEIR, run_weir

pytestmark = pytest.mark.slow

PROGRAMS = {"weir": [WEIR], "weirctl": [f"{WEIR}ctl"], "weir-load": [f"{WEIR}-load"],
            "weir-worker": ["env", f"PYTHONPATH={PACKAGE}", *PYTHON, "-m", "weir.worker"]}
COMMANDS = {"weir": ["serve", "token", "init", "check", "convert"],
            "weirctl": ["publish", "subscribe", "call", "register", "send", "receive", "status"],
            "weir-load": ["h2", "events", "calls", "connections"], "weir-worker": []}
EXAMPLE = ROOT / "packaging/weir.toml"


def output(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, timeout=2 * DEADLINE,
                            **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout + result.stderr


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    folder = tmp_path_factory.mktemp("prefix")
    output("cmake", "--install", WEIR.parent, "--prefix", folder)
    return folder


def test_everything_has_one_version():
    version = json.loads((ROOT / "clients/js/package.json").read_text())["version"]
    for name, command in PROGRAMS.items():
        assert output(*command, "--version") == f"{name} {version}\n"


@pytest.mark.parametrize("name", PROGRAMS)
def test_a_man_page_has_all_of_the_help(name, prefix):
    path = prefix / f"share/man/man1/{name}.1"
    assert output("groff", "-man", "-ww", "-z", path) == ""
    page = output("groff", "-man", "-Tutf8", "-P-cbou", "-rLL=2000n", path)
    words = set(re.findall(r"[-\w]+", page.lower()))
    for command in [[], *([command] for command in COMMANDS[name])]:
        text = output(*PROGRAMS[name], *command, "--help", env={**os.environ, "COLUMNS": "1000"})
        without_headings = re.sub(r"(?im)^(usage:|[\w ]+:$)|Excludes:|Needs:", "", text)
        assert set(re.findall(r"[-\w]+", without_headings.lower())) <= words
        for example in re.findall(r"^  (weir.*)", text, re.M):
            assert example in page


def complete_in_bash(share, line):
    words = line.split(" ")
    # compopt works only while readline is completing, so this one does what it would lead to.
    return output("bash", "-c", f"""
        source {share}/bash-completion/completions/{words[0]}
        COMP_WORDS=({shlex.join(words)}) COMP_CWORD={len(words) - 1}
        compopt() {{ compgen "$@" -- {shlex.quote(words[-1])}; }}
        $(complete -p {words[0]} | cut -d ' ' -f 3) {shlex.join([words[0], words[-1], words[-2]])}
        echo "${{COMPREPLY[@]}}" """).split()


def complete_in_fish(share, line):
    found = output("fish", "--no-config", "-c", f"""
        source {share}/fish/vendor_completions.d/{line.split()[0]}.fish
        complete --do-complete '{line}'""")
    return [row.split("\t")[0] for row in found.splitlines()]


def complete_in_zsh(share, line):
    # zsh completes only on a terminal. Ctrl-T shows what Tab has made of the line.
    found = output("zsh", "-fc", f"""
        zmodload zsh/zpty
        zpty shell zsh -f
        zpty -w shell 'fpath+=({share}/zsh/site-functions); autoload compinit; compinit -uD'
        zpty -w shell 'show() {{ print "<""$BUFFER>"; exit }}; zle -N show; bindkey "^T" show'
        zpty -w shell 'zle-line-init() {{ print "rea""dy" }}; zle -N zle-line-init'
        zpty -r shell text '*ready*'
        zpty -wn shell '{line}'$'\\t\\C-T'
        zpty -r shell text '*<{line}*>*'
        print -r -- $text""")
    return re.search(rf"<{line.rpartition(' ')[0]} (.*)>", found)[1].split()


@pytest.mark.parametrize("complete", [complete_in_bash, complete_in_fish, complete_in_zsh])
def test_completion(complete, prefix, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("PATH", f"{prefix}/bin:{os.environ['PATH']}")
    (tmp_path / "site.toml").touch()
    (tmp_path / "public").mkdir()
    for line, expected in {
        "weir ser": "serve",
        "weir serve --tls-c": "--tls-cert",
        "weir serve --config si": "site.toml",
        "weir serve --static pu": "public",
        "weir check si": "site.toml",
        "weirctl --realm app subs": "subscribe",
        "weirctl subscribe news --fail": "--fail-on-gap",
        "weir-load h2 --aud": "--audit",
        "weir-worker --drain": "--drain-timeout",
    }.items():
        assert [word.rstrip("/=") for word in complete(prefix / "share", line)] == [expected]


def test_the_unit_runs_the_installed_program(prefix):
    unit = prefix / "lib/systemd/system/weir.service"
    assert f"\nExecStart={prefix}/bin/weir serve " in unit.read_text()
    if not shutil.which("systemd-analyze"):
        pytest.skip("needs systemd-analyze")
    assert "weir" not in output("systemd-analyze", "verify", "--man=no", unit)
    output("systemd-analyze", "security", "--offline=true", "--threshold=20", unit)


def test_the_example_config_lets_guests_use_only_examples(prefix, start_server):
    config = prefix / "share/doc/weir/examples/weir.toml"
    result = run_weir("check", "--config", config)
    assert result.returncode == 0 and "warning" not in result.stdout + result.stderr
    server = start_server("--config", config)
    for topic, status in {"example.news": 200, "news": 403}.items():
        assert server.post("/publish", {"topic": topic}).status == status
    assert [server.get(path).status for path in ("/console", "/metrics")] == [403, 403]


def test_what_the_example_config_has_in_comments_works(start_server, certificate, tmp_path):
    text = re.sub(r"^# (?=\[|\w+ = )", "", EXAMPLE.read_text(), flags=re.M)
    for path in ("/var/lib/weir", "/var/www/html"):
        (tmp_path / os.path.basename(path)).mkdir()
        text = text.replace(path, os.path.basename(path))
    (tmp_path / "weir.toml").write_text(text)
    shutil.copy(certificate.cert, tmp_path / "cert.pem")
    shutil.copy(certificate.key, tmp_path / "key.pem")
    (tmp_path / "backend.ticket").write_text("a" * 64 + "\n")
    (tmp_path / "token.secret").write_text("b" * 64 + "\n")
    server = start_server("--config", "weir.toml", certificate=certificate)
    token = run_weir("token", "--config", tmp_path / "weir.toml", "--authid", "ann").stdout.strip()
    for login, topic in {"a" * 64: "orders.new", token: "user.ann.note"}.items():
        assert server.post(f"/publish?token={login}", {"topic": topic}).status == 200
    for role, path in {"admin": "/console", "prometheus": "/metrics"}.items():
        login = run_weir("token", "--config", tmp_path / "weir.toml", "--role", role).stdout.strip()
        assert [server.get(f"{path}?token={each}").status for each in (login, token)] == [200, 403]


@pytest.mark.skipif(not shutil.which("dpkg-shlibdeps"), reason="needs Debian's tools")
def test_the_debian_packages(tmp_path):
    output("cpack", "--config", WEIR.parent / "CPackConfig.cmake", "-B", tmp_path)
    weir, = tmp_path.glob("weir_*.deb")
    python, = tmp_path.glob("python3-weir_*_all.deb")
    depends = output("dpkg-deb", "--field", weir, "Depends")
    assert "libnghttp2" in depends and "libsqlite3" in depends and "-dev" not in depends
    assert output("dpkg-deb", "--info", weir, "conffiles") == "/etc/weir/weir.toml\n"
    root = tmp_path / "root"
    for package in weir, python:
        output("dpkg-deb", "--extract", package, root)
    assert sorted(path.name for path in root.iterdir()) == ["etc", "usr"]
    unit = (root / "usr/lib/systemd/system/weir.service").read_text()
    assert "\nExecStart=/usr/bin/weir serve --config /etc/weir/weir.toml\n" in unit
    output(root / "usr/bin/weir", "check", root / "etc/weir/weir.toml")
    for name in PROGRAMS:
        assert (root / f"usr/share/man/man1/{name}.1.gz").exists()
        assert output(root / "usr/bin" / name, "--version", env={
            "PYTHONPATH": str(root / "usr/lib/python3/dist-packages")}).startswith(name)
