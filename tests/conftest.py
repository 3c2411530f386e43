import json
import signal
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

import iescore as ies
from iescore.cli.shell import main

# A shell starts background jobs with Ctrl-C ignored, and some tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


class Run(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, monkeypatch):
    """Runs `ies` in this process."""
    monkeypatch.setenv("COLUMNS", "100")

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Run(stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def district33():
    return ies.load("district33")


@pytest.fixture
def folder(cli, tmp_path):
    """district33 as a folder to edit."""
    cli("examples", "district33", tmp_path / "case")
    return tmp_path / "case"
