"""A process that makes many fits must not run out of MPI's communicators, of which MPICH has 2,048."""

import gc

import numpy as np
import pytest
from kit import U, beam, case

import fem_id as f

PINNED_HZ = np.pi / 2  # the first frequency of a pinned beam of unit size


def test_hundreds_of_meshes_with_no_garbage_collected():
    gc.disable()
    try:
        for length in np.linspace(1, 2, 160):  # each has a mesh of its own, and a finer one to check it
            test = f.ModesExperiment(frequencies=[PINNED_HZ / length**2])
            given = case(beam("pinned", "pinned", length=length, EI=U(1)), test, mesh=f.Mesh(cells=4))
            assert f.modes(given, count=1).frequencies[0] == pytest.approx(test.frequencies[0], rel=1e-5)
    finally:
        gc.enable()
