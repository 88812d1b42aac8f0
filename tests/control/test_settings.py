"""The controllers' settings."""

import pytest

from streampeak import InputError
from streampeak.control.settings import load_settings


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[drive]\nforwrd_m_s = 1", "drive.forwrd_m_s. Did you mean forward_m_s"),
        ("[drive]\nforward_m_s = 30", "drive.forward_m_s is 30"),
        ("[drive]\nidle_s = nan", "drive.idle_s is nan"),
        ("[drive]\nidle_s = true", "drive.idle_s is True"),
        ("drive = 3", "drive is 3"),
        ("[cursor]\nclick = 'wink'", "cursor.click is 'wink'"),
        ("[cursor]\nclick = 'look_left'", "share a gesture"),
        ("[cursor]\nclick = 'long_blink'", "share a gesture"),
        ("[cursor]\noverlay = 'no'", "true or false"),
        ("[switch.bindings]\nblink = 'spacebar'", "switch.bindings.blink is 'spacebar'"),
        ("[drive]\nidle_s: 3", "line 2"),
    ],
)
def test_a_wrong_key_or_value_is_named(tmp_path, content, message):
    (tmp_path / "s.toml").write_text(content)
    with pytest.raises(InputError, match=message):
        load_settings(tmp_path / "s.toml")
