"""Identify the stiffness, mass, damping and loads of flexible structures from measurements.

The names in `__all__` are the whole public interface. They load on first use, so that the command starts quickly.
"""

# ruff: noqa: F405
from typing import TYPE_CHECKING as _TYPE_CHECKING

__all__ = [
    "AmbientExperiment",
    "Antenna",
    "BaseMotion",
    "Batch",
    "Beam",
    "Body",
    "Case",
    "Check",
    "Column",
    "Design",
    "Estimate",
    "EulerBernoulli",
    "ExperimentFit",
    "FitOptions",
    "FrfExperiment",
    "Given",
    "InputError",
    "Joint",
    "LineStructure",
    "Load",
    "Mast",
    "Membrane",
    "Mesh",
    "ModesExperiment",
    "NonNegative",
    "Plate",
    "Positive",
    "PredictedReadings",
    "Prediction",
    "Progress",
    "Result",
    "RibbedStructure",
    "Rival",
    "Samples",
    "Sensor",
    "Simulation",
    "SpaceBeam",
    "SpectrumExperiment",
    "Spring",
    "StaticExperiment",
    "Steps",
    "String",
    "Support",
    "SurfaceStructure",
    "Suspect",
    "TimeExperiment",
    "Timoshenko",
    "Unknown",
    "Value",
    "check",
    "coefficient",
    "compare",
    "design",
    "fit",
    "fit_many",
    "load_case",
    "modes",
    "predict",
    "sample",
    "simulate",
    "tag",
]

if _TYPE_CHECKING:
    from fem_id._api.names import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'fem_id' has no attribute '{name}'")
        from fem_id._api import names

        return getattr(names, name)

    def __dir__() -> list[str]:
        return __all__
