"""What is promised to programs: import paths, and documented examples that work."""

import doctest
import re
from importlib import import_module
from pathlib import Path

import pytest

import streampeak
from streampeak import recordings
from streampeak.acquisition.source import make_source
from streampeak.live.session import Session
from streampeak.moved import MOVED
from streampeak.simulation.person import simulate
from streampeak.training.calibration import calibrate
from tests.support.signals import performed, write_edf

PUBLIC = [getattr(module, name) for module in (streampeak, recordings) for name in module.__all__]
PUBLIC += [calibrate, make_source, Session]


@pytest.mark.parametrize("old", MOVED)
def test_an_import_path_of_an_earlier_release_gives_the_same_module(old):
    if old.startswith("gui"):
        pytest.importorskip("PyQt5.QtWidgets", exc_type=ImportError)
    assert import_module(f"streampeak.{old}") is import_module(f"streampeak.{MOVED[old]}")


@pytest.mark.parametrize("public", PUBLIC, ids=lambda public: public.__name__)
def test_each_public_name_has_an_example_that_works(public, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_edf(tmp_path / "one-look.edf", performed([(2, "blink"), (4, "look_left"), (5, "look_center")], 7))
    if public is calibrate:
        write_edf(tmp_path / "session.edf", simulate(90, seed=2, who=0))
    names = dict(vars(import_module(public.__module__)))
    example = doctest.DocTestParser().get_doctest(public.__doc__, names, public.__name__, None, 0)
    failed, tried = doctest.DocTestRunner().run(example)
    assert (failed, tried > 0) == (0, True)


def test_every_test_that_the_safety_page_names_exists():
    tests = Path(__file__).parent
    named = set(re.findall(r"`(test_\w+)`", (tests.parent / "docs" / "safety.md").read_text(encoding="utf-8")))
    sources = "".join(path.read_text(encoding="utf-8") for path in tests.rglob("test_*.py"))
    assert len(named) > 20
    assert named - set(re.findall(r"def (test_\w+)", sources)) == set()
