"""Every kind of experiment. A new one is a folder beside this file, and an entry here."""

from typing import Any

from fem_id._experiments import ambient, frf, modes, spectrum, static, time
from fem_id._experiments.kind import Kind

KINDS: dict[str, Kind] = {
    kind.name: kind
    for kind in (
        time.TimeKind(),
        spectrum.SpectrumKind(),
        frf.FrfKind(),
        modes.ModesKind(),
        static.StaticKind(),
        ambient.AmbientKind(),
    )
}


def kind_of(experiment: Any) -> Kind:
    """The kind of an experiment's keys, or of its `ExperimentFit`."""
    return KINDS[experiment.kind]
