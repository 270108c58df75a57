import importlib
import subprocess
import sys
from importlib import metadata

import pytest
from typer.testing import CliRunner

from jaxport.cli.app import COMMANDS, app
from jaxport.cli.terminal import print_list, print_notices, print_table

INTERRUPTED_WHILE_COLLECTING = """
import gc, signal, time
from jaxport.cli import app

signal.signal(signal.SIGINT, signal.default_int_handler)

@app.app.command()
def wait():
    gc.callbacks.append(lambda *_: (gc.callbacks.clear(), signal.raise_signal(signal.SIGINT)))
    gc.collect()
    for _ in range(1000):
        time.sleep(0.01)

app.main()
"""


def test_version():
    assert CliRunner().invoke(app, ["--version"]).stdout == f"jaxport {metadata.version('jaxport')}\n"


def test_ctrl_c_during_garbage_collection_still_stops_the_command():
    ended = subprocess.run([sys.executable, "-c", INTERRUPTED_WHILE_COLLECTING, "wait"], capture_output=True)
    assert (ended.returncode, ended.stderr) == (130, b"")


def test_names_are_neither_markup_nor_control_codes(capsys):
    name = "[/red]:smile:\x1b[2J\n"
    print_table([name], [[name]])
    print_list("1. ", [name])
    print_notices([name])
    assert "".join(capsys.readouterr()).count(r"[/red]:smile:\x1b[2J\n") == 4


def test_csv_is_utf8_whatever_the_locale(write):
    target, prices = (
        write("asset,weight\n日本,1\n", "target.csv"),
        write("asset,price\n日本,5\n", "prices.csv"),
    )
    words = ["orders", str(target), "--prices", str(prices), "--budget", "10", "--csv"]
    shown = CliRunner(charset="latin-1").invoke(app, words)
    assert shown.stdout_bytes.decode().splitlines()[1].startswith("日本,5")


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example_and_every_word_whole_in_80_columns(command, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    shown = CliRunner().invoke(app, [command, "-h"]).stdout
    assert max(map(len, shown.splitlines())) <= 80
    text = " ".join(shown.replace("\\\n", "").split())
    assert f"jaxport {command} {COMMANDS[command]}".strip() in text
    for panel in importlib.import_module(f"jaxport.cli.{command}").PANELS.values():
        assert [option.name for option in panel if f"{option.usage} {option.help}" not in text] == []
