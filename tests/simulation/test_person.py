"""The simulated person."""

import numpy as np

from streampeak.simulation.person import Person


def test_the_simulated_person_is_the_same_however_read():
    people = [Person(seed) for seed in (4, 4, 5)]
    for person in people:
        person.improvises = True
    pieces = np.vstack([people[0].read(count) for count in [7, 300, 1] * 20])
    np.testing.assert_allclose(pieces, people[1].read(len(pieces)), atol=1e-9)
    assert not np.allclose(pieces, people[2].read(len(pieces)))
