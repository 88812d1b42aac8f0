"""Speech, through the real espeak-ng."""

import shutil
import subprocess

import pytest

from streampeak.outputs.speech import as_plain_text, speak, voices


@pytest.mark.skipif(not shutil.which("espeak-ng"), reason="needs espeak-ng")
def test_what_looks_like_a_command_to_the_voice_is_read_out():
    def phonemes(text):
        return subprocess.run([*voices("en")[0], "-q", "-x"], input=text, text=True, capture_output=True).stdout

    word = phonemes("hello").strip()
    assert word in phonemes(as_plain_text("[[hello]]"))
    assert word not in phonemes("[[hello]]")


def test_without_a_voice_the_warning_leaves_out_the_text(monkeypatch, warnings):
    monkeypatch.setenv("PATH", "")
    assert not speak("something private", "en")
    assert "No voice" in warnings.text
    assert "private" not in warnings.text
