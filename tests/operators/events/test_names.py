import pytest

from operators.errors import EventError
from operators.events import check_user

SCOTLAND = "\U0001f3f4\U000e0067\U000e0062\U000e0073\U000e0063\U000e0074\U000e007f"


@pytest.mark.parametrize(
    "name", ["محمد\u200cعلی", "👩\u200d👩\u200d👧", "Ann\u00a0Lee", "山田\u3000花子", SCOTLAND, "\U0001fae9"]
)
def test_real_names_are_accepted(name):
    assert check_user(name) == name


@pytest.mark.parametrize(
    ("character", "named"),
    [
        ("\n", "U+000A"),
        ("\u202e", "U+202E RIGHT-TO-LEFT OVERRIDE"),
        ("\u2028", "U+2028"),
        ("\ud800", "U+D800"),
    ],
)
def test_a_refused_character_is_named(character, named):
    with pytest.raises(EventError) as refusal:
        check_user(f"ann{character}")
    assert f"character 4 is {named}" in str(refusal.value)
