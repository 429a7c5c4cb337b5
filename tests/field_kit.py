"""Small 2D cases with unknown fields, and synthetic data for them."""

import numpy as np

import fem_id
from fem_id import Column, Load, Mesh, Samples, Sensor, Unknown

SIDES = 1.0, 0.7
MESH = Mesh(rectangle=SIDES, cells=(10, 7), degree=2)
POINTS = [[0.21, 0.18], [0.77, 0.26], [0.38, 0.52], [0.63, 0.44]]


def field(start, pieces=(30, 21), **keys):
    return Unknown(start=start, basis="field", pieces=pieces, **keys)


def slack(x, y):
    """A tension with one slack patch."""
    return 100 * np.exp(-0.4 * np.exp(-((x - 0.35) ** 2 + (y - 0.3) ** 2) / 0.2**2))


def at_points(quantity="displacement", points=POINTS, **keys):
    return [Sensor(column=f"w{k}", at=list(at), quantity=quantity, **keys) for k, at in enumerate(points)]


def grid_of_points(along=12, across=9, width=SIDES[0]):
    x, y = np.meshgrid((np.arange(along) + 0.5) * width / along, (np.arange(across) + 0.5) * SIDES[1] / across)
    return np.column_stack([x.ravel(), y.ravel()])


def survey(pressure=1.0, points=None, **keys):
    x, y = (grid_of_points() if points is None else points).T
    target = Sensor(column="w", at=[Column(column="x"), Column(column="y")], quantity="displacement")
    return fem_id.StaticExperiment(data={"x": x, "y": y}, loads=[Load(pressure=pressure)], sensors=[target], **keys)


def surveys(**keys):
    return [survey(pressure, **keys) for pressure in (1.0, "2*sin(2*pi*x)", "2*sin(2*pi*y/0.7)")]


def modal(count=4, points=POINTS, **keys):
    return fem_id.ModesExperiment(frequencies=list(range(1, count + 1)), sensors=at_points(points=points), **keys)


MALLET = "exp(-((x - 0.3)**2 + (y - 0.25)**2) / 0.15**2)"


def sweep(count=80, **keys):
    samples = Samples(start=5, stop=20, count=count)
    return fem_id.FrfExperiment(samples=samples, loads=[Load(pressure=MALLET)], sensors=at_points(), **keys)


def ringing(kind=fem_id.TimeExperiment, sensors=None, stop=2, **keys):
    blow = Load(pressure=f"{MALLET} * exp(-((t - 0.08) / 0.03)**2)")
    return kind(samples=Samples(stop=stop, count=100 * stop), loads=[blow], sensors=sensors or at_points(), **keys)


def membrane(*experiments, mesh=MESH, fit=None, unknowns=None, bodies=(), **model):
    model = {"tension": field(90)} | model
    keys = {"fit": fit or fem_id.FitOptions(), "unknowns": unknowns or {}, "bodies": list(bodies)}
    return fem_id.Case(model=fem_id.Membrane(**model), mesh=mesh, experiments=list(experiments), **keys)


def measured(case, noise=0.0, seed=0, **values):
    """The case with synthetic data, under its stated noise unless a fraction is given."""
    return fem_id.simulate(case, values=values, noise=noise, stated_noise=not noise, seed=seed).case


def errors(found, truth):
    """Of a map: relative, and in its standard deviations."""
    exact = truth(*np.meshgrid(found.x, found.y, indexing="ij"))
    return found.value / exact - 1, (found.value - exact) / found.std


def rms(values):
    return float(np.sqrt(np.nanmean(np.square(values))))
