"""Users' text stays text in an error's message."""

import pickle
import traceback

import pytest

from ambulance_gym import InputError, load_scenario

TOWN = load_scenario("town").model_dump()


@pytest.mark.parametrize(
    ("source", "spelt"),
    [
        ("\x1b[2J.json", r"\x1b[2J.json: cannot be read"),
        ("\u202enosj.json", r"\u202enosj.json: cannot be read"),
        (TOWN | {"\x1b]0;key\x07": 1}, r"\x1b]0;key\x07: unknown key"),
    ],
)
def test_a_path_or_a_key_passes_no_escape(source, spelt):
    with pytest.raises(InputError) as raised:
        load_scenario(source)
    for error in (raised.value, pickle.loads(pickle.dumps(raised.value))):
        assert spelt in str(error)
        assert "".join(traceback.format_exception(error)).replace("\n", "").isprintable()


def test_lines_and_letters_stay_as_they_are():
    assert str(InputError("Bogotá\n東京 C:\\logs")) == "Bogotá\n東京 C:\\logs"
