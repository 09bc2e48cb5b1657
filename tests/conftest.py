import json
from dataclasses import dataclass

import pytest
from hypothesis import settings

from knitdrive._cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="a skipped test fails the run")


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if session.config.getoption("--no-skips") and reporter and reporter.stats.get("skipped"):
        for report in reporter.stats["skipped"]:
            reporter.write_line(f"Must not be skipped: {report.nodeid} ({report.longrepr[-1]})")
        session.exitstatus = session.exitstatus or pytest.ExitCode.TESTS_FAILED


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    """Runs the knitdrive command in this process: cli("modes", "ko2", "--json").json"""

    def run(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(each) for each in arguments])
        return Run(stopped.value.code or 0, *capsys.readouterr())

    return run
