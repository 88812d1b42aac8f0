"""Loads BrainFlow's native library, which its wheel holds for some computers only."""

from typing import Any

from streampeak.core.errors import InputError


def board_shim() -> Any:
    from brainflow.board_shim import BoardShim

    try:
        BoardShim.disable_board_logger()
    except (OSError, ImportError) as error:
        raise InputError(
            "BrainFlow's native library does not load on this computer. Build BrainFlow from its source, or use LSL."
        ) from error
    return BoardShim
