"""What is kept of a person's timing and words."""

import pytest

from streampeak.core.events import EventBus
from streampeak.live.learned import Learned, LearnedKeeper, damaged_path, learned_path, load_learned
from tests.support.choosing import desk_for, press
from tests.support.commands import cli


def test_timing_and_words_come_back_until_they_are_forgotten(capsys):
    learned = Learned()
    desk = desk_for(learned=learned)
    bus = EventBus()
    keeper = LearnedKeeper(learned, desk, bus, only_timing=False)
    press(desk, "wake", *"zqix\n")
    keeper.save()
    bus.close()
    again = load_learned()
    assert again.timings["looks"] == desk.selector.timing
    assert "zqix" in str(again.words).lower()
    assert cli(capsys, "forget")[0] == 0
    assert load_learned() == Learned()


@pytest.mark.parametrize("content", [b"", b"[1]", b'{"timings": {"looks": [NaN, 1, 1]}, "words": {}, "places": []}'])
def test_a_damaged_file_is_set_aside(content, data_folder, warnings):
    data_folder.mkdir()
    learned_path().write_bytes(content)
    assert load_learned() == Learned()
    assert damaged_path().read_bytes() == content
    assert "damaged" in warnings.text
