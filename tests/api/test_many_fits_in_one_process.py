"""A process that makes many fits must not run out of MPI's communicators, of which MPICH has 2,048."""

import gc

import numpy as np
import pytest
from kit import beam, case

import fem_id as f

PINNED_HZ = np.pi / 2  # the first frequency of a pinned beam of unit size


@pytest.fixture(autouse=True)
def without_automatic_collection():
    gc.disable()
    yield
    gc.enable()


def test_hundreds_of_beams():
    for length in np.linspace(1, 2, 160):  # each has a mesh of its own, and a finer one to check it
        given = case(beam("pinned", "pinned", length=length), mesh=f.Mesh(cells=4))
        assert f.modes(given, count=1).frequencies[0] == pytest.approx(PINNED_HZ / length**2, rel=1e-5)


def test_dozens_of_membranes():
    for side in np.linspace(1, 2, 60):
        given = case(f.Membrane(tension=1, density=1), mesh=f.Mesh(rectangle=[1, side], cells=[4, 4]))
        assert f.modes(given, count=1).frequencies[0] == pytest.approx(np.hypot(1, 1 / side) / 2, rel=1e-3)
