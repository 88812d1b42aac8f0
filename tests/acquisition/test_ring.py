"""The ring buffer."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from streampeak.acquisition.ring import Piece, RingBuffer


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(1, 40), st.booleans()), min_size=1, max_size=30))
def test_ring_delivers_each_sample_at_its_index_or_counts_it_as_overrun(writes):
    ring = RingBuffer(32, 1)
    position = 0
    written = []
    read = []

    def take():
        piece = ring.read(7)
        assert piece.samples[:, 0].tolist() == list(range(piece.start, piece.stop))
        read.extend(range(piece.start, piece.stop))

    for gap, count, then_read in writes:
        indices = np.arange(position + gap, position + gap + count)
        ring.write(Piece(indices[0], indices[:, None], 0, 0, 0))
        position = indices[-1] + 1
        written = [*written, *indices]
        if then_read:
            take()
    while len(ring):
        take()
    assert read == sorted(set(read))
    assert len(read) + ring.overrun == len(written)
    assert read[-1] == written[-1]
