"""Each bad option is named, with its remedy and without a traceback or a secret."""

import socket
import sqlite3
from contextlib import closing

import pytest
from click.testing import CliRunner

from designer.cli import main
from designer.deploy import keygen


@pytest.fixture
def refusal(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # They would replace pytest's handlers.
    monkeypatch.setattr("designer.console.run.Interrupts", lambda: None)
    keygen("key")
    files = {
        "short": "hunter2",
        "urls": "json://127.0.0.1:1/a\nnonsense://user:hunter2@host\n",
        "empty": "# none\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)

    def run(*options):
        result = CliRunner().invoke(
            main, ["console", "--broker", "mqtt://127.0.0.1:1", "--data-dir", "data", *options]
        )
        assert result.exit_code == 78, result.output
        assert "hunter2" not in result.output
        return result.output

    return run


@pytest.mark.parametrize(
    ("option", "value", "words"),
    [
        ("--broker", "mqtt://me:hunter2@127.0.0.1", "must not hold a login"),
        ("--listen", "localhost", "HOST:PORT"),
        ("--listen", "127.0.0.1:99999", "HOST:PORT"),
        ("--listen", "0.0.0.0:8710", "--token-file"),
        ("--listen", "[::]:8710", "--token-file"),
        ("--url", "https://alarms.example", "--token-file"),
        ("--url", "https://me:hunter2@alarms.example/", "no login"),
        ("--token-file", "short", "16 to 1024"),
        ("--token-file", "absent", "cannot read"),
        ("--notify", "urls", "line 2"),
        ("--notify", "empty", "0 URLs"),
        ("--notify", "absent", "cannot read"),
        ("--notify", "ntfy://hunter2", "a file that holds"),
        ("--specs", "short", "no folder"),
        ("--key", "key.pub", "public key"),
        ("--data-dir", "short", "Name a folder"),
        ("--notify-after", "5", "not a duration"),
        ("--keep-samples", "0d", "not a duration"),
        ("--keep-incidents", "ever", "not a duration"),
        ("--samples-size", "1000", "500MB"),
    ],
)
def test_a_bad_option(refusal, option, value, words):
    text = refusal(option, value)
    assert option in text and words in text


def test_a_port_in_use(refusal):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "Choose another port" in refusal("--listen", f"127.0.0.1:{taken.getsockname()[1]}")


def test_a_damaged_history_is_left_as_it_is(refusal, tmp_path):
    (tmp_path / "data").mkdir()
    (path := tmp_path / "data/history.sqlite3").write_bytes(b"not a database" * 100)
    assert "backup" in refusal()
    assert path.read_bytes() == b"not a database" * 100


def test_a_history_of_a_later_release_is_refused(refusal, tmp_path):
    (tmp_path / "data").mkdir()
    with closing(sqlite3.connect(tmp_path / "data/history.sqlite3")) as db:
        db.execute("PRAGMA user_version = 99")
    assert "Upgrade" in refusal()
