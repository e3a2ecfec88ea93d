"""What the blueprints must tell people. What they do is played in `test_real_home_assistant`."""

import pytest

from tests.support import ROOT


@pytest.mark.parametrize(
    ("name", "warnings"), [("good_night", ["permission"]), ("good_morning", ["permission", "Android 15"])]
)
def test_one_that_sets_do_not_disturb_says_when_that_will_not_work(name, warnings):
    form, _, steps = (ROOT / "deploy" / "blueprints" / f"{name}.yaml").read_text().partition("\nvariables:")
    assert "command_dnd" in steps
    assert [warning for warning in warnings if warning not in " ".join(form.split())] == []
