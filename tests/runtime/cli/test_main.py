from importlib.metadata import EntryPoint

import pytest

from runtime.cli import main as cli


@pytest.fixture
def run(monkeypatch, capsys):
    targets = {"tool.version": "platform:python_version", "tool.broken": "no_such_module:command"}
    points = [EntryPoint(name, target, "bulkhead.commands") for name, target in targets.items()]
    monkeypatch.setattr(cli, "entry_points", lambda group: points)

    def run(*arguments):
        with pytest.raises(SystemExit) as end:
            cli.main(arguments)
        return end.value.code, *capsys.readouterr()

    return run


def test_a_subcommand_runs_without_importing_the_rest_of_its_group(run):
    assert run("tool", "version") == (0, "", "")


def test_a_group_lists_its_commands_and_names_one_that_cannot_be_loaded(run):
    code, out, error = run("tool", "--help")
    assert code == 0
    assert "\n  version  " in out
    assert "'tool.broken' cannot be loaded" in error
