import pytest

from decomp.cli import main


@pytest.fixture
def ppsfp(capsys):
    """Runs a command, and gives its exit code and all that it printed."""

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        return ended.value.code, "".join(capsys.readouterr())

    return run
