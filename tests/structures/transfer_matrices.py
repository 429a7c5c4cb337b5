"""A uniform beam of unit length, EI and rhoA with joints, supports and masses, solved without a mesh.

The state is (u, rotation, moment, shear force), which obeys y' = A y between the stations. See Pestel and Leckie,
"Matrix Methods in Elastomechanics".
"""

import numpy as np
from scipy.linalg import expm
from scipy.optimize import brentq

U, ROTATION, MOMENT, SHEAR = range(4)
ZERO_AT = {"clamped": [U, ROTATION], "pinned": [U, MOMENT], "free": [MOMENT, SHEAR]}


class ExactBeam:
    """`joints` and `slips` map positions to stiffnesses in rotation and translation, and `masses` to masses."""

    def __init__(self, left, right, *, supports=(), joints=(), slips=(), masses=(), kGA=np.inf, rhoI=0.0, viscous=0.0):
        self.ends, self.supports, self.kGA, self.rhoI, self.viscous = (left, right), supports, kGA, rhoI, viscous
        self.joints, self.slips, self.masses = dict(joints), dict(slips), dict(masses)

    def _equations(self, omega, marks):
        """In the state at the start of each piece. Also the pieces' ends, and the state's growth along them."""
        inertia = omega**2 - 1j * omega * self.viscous
        A = np.array([[0, 1, 0, 1 / self.kGA], [0, 0, 1, 0], [0, -self.rhoI * omega**2, 0, -1], [-inertia, 0, 0, 0]])
        x = sorted({0, 1, *self.supports, *self.joints, *self.slips, *self.masses, *marks})
        growth = [expm(A * length) for length in np.diff(x)]
        rows = np.zeros((4 * len(growth),) * 2, dtype=complex)
        rows[:2, :4] = np.eye(4)[ZERO_AT[self.ends[0]]]
        rows[-2:, -4:] = growth[-1][ZERO_AT[self.ends[1]]]
        for k, at in enumerate(x[1:-1]):
            before, after = np.hstack([growth[k], np.zeros((4, 4))]), np.eye(4, 8, 4)
            jumps = after - before
            jumps[SHEAR] += self.masses.get(at, 0) * omega**2 * before[U]
            if at in self.joints:
                jumps[ROTATION] = self.joints[at] * jumps[ROTATION] - before[MOMENT]
            if at in self.slips:
                jumps[U] = self.slips[at] * jumps[U] - after[SHEAR]
            if at in self.supports:
                jumps[SHEAR] = before[U]
            rows[4 * k + 2 : 4 * k + 6, 4 * k : 4 * k + 8] = jumps
        return rows, x, growth

    def omegas(self, count):
        """The first elastic ones, as the roots of the determinant."""

        def determinant(root):
            return np.linalg.det(self._equations(root**2, ())[0]).real

        found, low = [], 0.3
        while len(found) < count:
            if determinant(low) * determinant(low + 0.2) < 0:
                found.append(brentq(determinant, low, low + 0.2, xtol=1e-14) ** 2)
            low += 0.2
        return np.array(found)

    def displacements(self, omega, load, places):
        """At these places, under a unit harmonic force inside the span."""
        rows, x, growth = self._equations(omega, [load, *places])
        force = np.zeros(len(rows))
        force[4 * x.index(load) - 2 + SHEAR] = -1
        states = np.linalg.solve(rows, force).reshape(-1, 4)
        return np.array([(growth[x.index(at) - 1] @ states[x.index(at) - 1])[U] for at in places])
