"""Floors that the detector does not reach. Each is listed in docs/performance.md."""

import pytest


def falls_short(reason):
    return pytest.mark.xfail(reason=reason, raises=AssertionError, strict=False)
