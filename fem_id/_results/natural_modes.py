"""The structure's own elastic modes, as a result lists them."""

from dataclasses import dataclass, replace

import numpy as np

from fem_id._base.arrays import Array
from fem_id._domains.domain import NOTABLE_ERROR
from fem_id._experiments.together import cautions
from fem_id._results.details import details_of
from fem_id._results.findings import Findings
from fem_id._solvers import modal
from fem_id._solvers.eigen import Modes
from fem_id._solvers.pencil import Pencil
from fem_id._solvers.refinement import Meshes, frequency_errors
from fem_id._statistics.errors import Errors
from fem_id._system.assembly import Assembly
from fem_id._system.fields import Fields, sample_fields

_REPEATED = 1e-7  # frequencies this close are one


@dataclass(frozen=True)
class ListedModes:
    """A buckled mode's frequency and damping ratio are NaN."""

    frequencies: Array  # in Hz
    damping_ratios: Array
    shapes: Fields
    assembly: Assembly  # the mesh that they are from
    warnings: list[str]
    frequencies_std: Array  # empty if the unknowns are exact
    damping_ratios_std: Array

    def added_to(self, findings: Findings) -> Findings:
        """The findings with these modes."""
        return replace(
            findings,
            frequencies=self.frequencies,
            frequencies_std=self.frequencies_std,
            damping_ratios=self.damping_ratios,
            damping_ratios_std=self.damping_ratios_std,
            warnings=findings.warnings + [each for each in self.warnings if each not in findings.warnings],
            _details=replace(findings._details, mode_shapes=self.shapes),
        )


def listed_modes(meshes: Meshes, theta: Array, count: int, errors: Errors | None = None) -> ListedModes:
    """The first `count`, on a mesh that is refined for them."""
    refined = meshes.natural_modes(theta, count)
    modes, assembly = refined.result, refined.assembly
    elastic = np.flatnonzero(modes.squares)[:count]
    squares, vectors = modes.squares[elastic], modes.vectors[:, elastic]
    warnings = []
    if np.any(squares < 0):
        warnings.append(f"the structure has buckled: {np.sum(squares < 0)} of its modes grow, and have no frequency")
    warnings += _mesh_warnings(frequency_errors(modes, refined.other, count), len(elastic), meshes.advice)
    speeds = np.sqrt(np.where(squares > 0, squares, np.nan))
    ratios = _damping_ratios(assembly.matrix("damping")(theta).value(vectors, vectors), speeds)
    deviations = _deviations(assembly, theta, modes, elastic, errors) if errors else (np.zeros(0), np.zeros(0))
    return ListedModes(speeds / (2 * np.pi), ratios, sample_fields(assembly, vectors), assembly, warnings, *deviations)


def _deviations(assembly: Assembly, theta: Array, modes: Modes, index: Array, errors: Errors) -> tuple[Array, Array]:
    """Of the frequencies and the damping ratios. A shape is taken to change within the modes that were found."""
    if np.any(modes.squares < 0):
        return np.full(len(index), np.nan), np.full(len(index), np.nan)
    project = assembly.projection(modes.vectors, modes.vectors)
    M, K = (project(assembly.matrix(form)(theta)) for form in ("mass", "stiffness"))
    C = project(assembly.matrix("damping")(theta)) if assembly.matrix("damping") else None
    pencil = Pencil(M, C, K, modes.shift)
    of_ratios = np.zeros(len(index)) if C is None else errors.of(modal.damping_ratios(pencil, index)).std
    return errors.of(modal.frequencies(pencil, index)).std, of_ratios


def findings_of_modes(meshes: Meshes, theta: Array, count: int, errors: Errors | None) -> Findings:
    """What the task `modes` gives: no unknowns and no experiments."""
    modes = listed_modes(meshes, theta, count, errors)
    bare = Findings(
        converged=True,
        identifiable=True,
        unknowns={},
        frequencies=np.zeros(0),
        experiments=[],
        warnings=[],
        correlated=[],
        correlation=np.zeros((0, 0)),
        alternatives=[],
        _details=details_of(modes.assembly, theta),
    )
    return replace(modes.added_to(bare), warnings=modes.warnings + cautions(modes.assembly))


def _damping_ratios(damping: Array, speeds: Array) -> Array:
    """φᵀ C φ / 2ω, from C in modes of unit mass. Modes of one frequency are turned so that C does not couple them."""
    repeats_the_last = np.diff(speeds) <= _REPEATED * speeds[1:]
    groups = np.split(np.arange(len(speeds)), np.flatnonzero(~repeats_the_last) + 1)
    rates = np.concatenate([np.linalg.eigvalsh(damping[np.ix_(group, group)]) for group in groups])
    return rates / (2 * speeds)


def _mesh_warnings(errors: Array, listed: int, advice: str) -> list[str]:
    """Name the listed modes that another mesh would move, and say if it would have more."""
    faults = []
    if len(errors) > listed:
        faults.append(f"has too few modes, {listed} in all")
    if len(wrong := np.flatnonzero(errors[:listed] > NOTABLE_ERROR) + 1):
        which = f"mode {wrong[0]}" if len(wrong) == 1 else f"{len(wrong)} modes, from {wrong[0]} to {wrong[-1]},"
        known = errors[:listed][np.isfinite(errors[:listed])]
        faults.append(f"puts {which} off by up to {100 * known.max(initial=NOTABLE_ERROR):.3g}% or more")
    return [f"the mesh {', and '.join(faults)}; {advice}"] if faults else []
