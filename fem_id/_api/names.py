"""Where each public name lives. None of these imports loads DOLFINx."""

# ruff: noqa: F401
from fem_id._api.batch import Batch, fit_many
from fem_id._api.results import Prediction, Progress, Result, Simulation
from fem_id._api.session import load_case
from fem_id._api.studies import check, compare, design
from fem_id._api.tasks import fit, modes, predict, sample, simulate
from fem_id._base.errors import InputError
from fem_id._case.base_motion import BaseMotion
from fem_id._case.case import Case, FitOptions, Mesh
from fem_id._case.experiments import Load, Samples, Sensor
from fem_id._case.parts import Body, Joint, Spring, Support
from fem_id._case.values import Column, Given, Steps, Unknown
from fem_id._experiments.ambient.keys import AmbientExperiment
from fem_id._experiments.fit import ExperimentFit
from fem_id._experiments.frf.keys import FrfExperiment
from fem_id._experiments.modes.keys import ModesExperiment
from fem_id._experiments.spectrum.keys import SpectrumExperiment
from fem_id._experiments.static.keys import StaticExperiment
from fem_id._experiments.time.keys import TimeExperiment
from fem_id._results.findings import Check, Design, Rival
from fem_id._results.predicted import PredictedReadings
from fem_id._statistics.estimate import Estimate, Suspect
from fem_id._structures.antenna import Antenna
from fem_id._structures.euler_bernoulli import EulerBernoulli
from fem_id._structures.interface import (
    Beam,
    LineStructure,
    NonNegative,
    Positive,
    RibbedStructure,
    SpaceBeam,
    SurfaceStructure,
    Value,
    coefficient,
    tag,
)
from fem_id._structures.mast import Mast
from fem_id._structures.membrane import Membrane
from fem_id._structures.plate import Plate
from fem_id._structures.string import String
from fem_id._structures.timoshenko import Timoshenko
