"""A modal table: natural frequencies, and optionally damping ratios and shapes at the sensors."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from fem_id._base.arrays import Array
from fem_id._base.dual import Dual, join
from fem_id._base.errors import Infeasible, InputError
from fem_id._case.experiments import ModesExperiment
from fem_id._inverse.misfit import Curves, Evaluate, Misfit, Noise, Outcome, relative_error
from fem_id._solvers import modal
from fem_id._solvers.dynamics import Dynamics
from fem_id._solvers.pencil import Pencil
from fem_id._system.assembly import Assembly
from fem_id._system.bound import BoundExperiment

_LOST = 0.1  # an error in frequency that counts as missing the data altogether


def _check_alike(experiment: BoundExperiment) -> None:
    """A shape has one scale for all its entries. A file's units have been converted; a list's have not."""
    units = {sensor.unit for sensor in experiment.spec.sensors} if experiment.spec.file is None else ()
    if len(set(experiment.orders)) > 1 or len(units) > 1:
        raise InputError("the sensors of a shape must have one unit, and must not mix displacements with their rates")


class ModalMisfit(Misfit):
    """Errors count relative to the measured value, unless `noise` is stated. All tables share one estimate of each."""

    def __init__(self, experiment: BoundExperiment, table: ModesExperiment) -> None:
        super().__init__(experiment)
        if table.shapes and experiment.sensors:
            _check_alike(experiment)
        self._table, self.frequencies = table, np.array(table.frequencies)
        self.notes = table._notes
        self.top = float(self.frequencies[-1])
        count = len(self.frequencies)
        self._needed = max(table.numbers) if table.numbers else 2 * count + 4 if table.shapes else count
        self._shapes = np.array(table.shapes or np.zeros((count, 0)))
        self._shapes /= np.sqrt(np.mean(self._shapes**2, axis=1, keepdims=True)) if table.shapes else 1
        damping = np.array(table.damping or [])
        self.target = np.r_[self.frequencies, damping, self._shapes.ravel()]
        self._groups = np.repeat([0, 1, 2], [count, len(damping), self._shapes.size])
        self._units = np.r_[
            np.broadcast_to(table.noise or self.frequencies, count),
            np.broadcast_to(table.damping_noise or damping, len(damping)),
            np.broadcast_to(table.shape_noise or 1.0, self._shapes.size),
        ]
        kinds = (
            ("frequencies", table.noise, 0.002),
            ("damping ratios", table.damping_noise, 0.1),
            ("shapes", table.shape_noise, 0.03),
        )
        self.noises = [
            Noise((experiment.where, label) if given else label, label, 1.0, 1.0 if given else None, guess, not given)
            for label, given, guess in kinds
        ]

    def _pair(self, pencil: Pencil, H: Array) -> Array:
        """The model's mode for each measured one: by number, by the modal assurance criterion, or in order."""
        elastic, count = modal.elastic(pencil), len(self.frequencies)
        if len(elastic) < max(self._table.numbers or [count]):
            raise Infeasible(f"{self.experiment.where}: the mesh has only {len(elastic)} modes; raise cells")
        if self._table.numbers or not self._table.shapes:
            return elastic[np.array(self._table.numbers or range(1, count + 1)) - 1]
        frequencies = np.sqrt(pencil.squares[elastic]) / (2 * np.pi)
        index = elastic[: max(self._needed, np.sum(frequencies < 1.5 * self.top))]
        shapes = H[index] / np.sqrt(pencil.masses[index, None])
        mac = np.zeros((count, len(index)))
        for k, alike in enumerate(modal.repeats(pencil, index)[index].T):
            span, sizes, _ = np.linalg.svd(shapes[alike].T, full_matrices=False)
            mac[:, k] = np.sum((self._shapes @ span[:, sizes > 1e-8 * np.abs(shapes).max()]) ** 2, axis=1) / H.shape[1]
        # Few sensors make unlike modes look alike, so the frequency breaks ties.
        distance = np.abs(np.log(np.divide.outer(self.frequencies, frequencies[: len(index)])))
        return index[linear_sum_assignment(1 - mac + 0.15 * distance + 0.05 * distance**2)[1]]

    def _nearest_shape(self, pencil: Pencil, H: Dual, mode: int, measured: Array) -> Dual:
        """The measured shape's projection on the mode, or on all the modes that share its frequency."""
        members = np.flatnonzero(modal.repeats(pencil, np.array([mode])))
        shapes = H.T @ modal.vectors(pencil, members)
        projection, units = Dual(np.zeros(len(measured))), list[Dual]()
        for k in range(len(members)):
            shape = shapes[:, k]
            for unit in units:
                shape = shape - unit * (unit * shape).sum()
            if np.linalg.norm(shape.value) > 1e-7 * np.abs(shapes.value).max():
                units.append(shape * (shape * shape).sum() ** -0.5)
                projection = projection + units[-1] * (units[-1] * measured).sum()
        return projection

    def on(self, assembly: Assembly, theta: Array) -> Evaluate:
        dynamics = Dynamics(assembly, self.experiment, theta, modes=self._needed)

        def evaluate(theta: Array, levels: Array) -> Outcome:
            M, C, K = dynamics.matrices(theta)
            pencil = dynamics.pencil(M, C if self._table.damping else None, K)
            H = pencil.modes.T @ dynamics.columns(dynamics.sensors, theta) if self._table.shapes else Dual(np.zeros(0))
            index = self._pair(pencil, H.value)
            parts = [modal.frequencies(pencil, index)]
            if self._table.damping:
                parts.append(modal.damping_ratios(pencil, index))
            if self._table.shapes:
                parts += [self._nearest_shape(pencil, H, *pair) for pair in zip(index, self._shapes, strict=True)]
            model, weights = join(parts), 1 / (self._units * levels[self._groups])
            spent = np.where(self._groups == 2, 1 / max(self._shapes.shape[1], 1), 0)  # each shape's scale
            size = float(np.sum((self.target * weights * np.where(self._groups, 1, _LOST)) ** 2))
            numbers = np.searchsorted(modal.elastic(pencil), index) + 1
            return Outcome(
                (model - self.target) * weights,
                self._groups,
                size,
                lambda: self._curves(model.value, numbers),
                spent=spent,
            )

        return evaluate

    def _curves(self, model: Array, numbers: Array) -> Curves:
        frequencies, damping, shapes = (model[self._groups == group] for group in range(3))
        extras: dict[str, Array] = {}
        if self._table.damping:
            extras |= {"damping": np.array(self._table.damping), "model_damping": damping}
        if self._table.shapes:
            extras["mac"] = np.mean(shapes.reshape(self._shapes.shape) ** 2, axis=1)
        worst = np.abs(frequencies / self.frequencies - 1).max()
        warnings = [f"a frequency is off by {worst:.0%}; if the table skips a mode, give numbers or shapes"] * bool(
            worst > 0.1
        )
        residual = relative_error(frequencies, self.frequencies)
        return Curves(numbers, self.frequencies[:, None], frequencies[:, None], residual, tuple(warnings), extras)
