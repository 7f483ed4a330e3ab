import pytest
from click.testing import CliRunner

from geolut.cli.main import geolut


@pytest.mark.parametrize("group", [[], ["archive"]])
def test_no_commands_summary_is_cut_short(group):
    commands = CliRunner().invoke(geolut, [*group, "--help"]).output.partition("Commands:")[2]
    assert "prune" in commands
    assert "..." not in commands
