"""Markov chains on a `Density`, and whether they have mixed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fem_id._base.arrays import Array
from fem_id._base.errors import InputError
from fem_id._base.ranks import share
from fem_id._case.unknowns import Unknowns
from fem_id._statistics.sampling.density import Density

# Vehtari and others (2021) ask for an R-hat under 1.01 and 400 effective draws. Past the limits, a mean misleads.
_GOOD_R_HAT, _WORST_R_HAT = 1.01, 1.05
_ENOUGH_DRAWS, _FEWEST_DRAWS = 400, 100
_NOTABLE_DIVERGENCES, _MOST_DIVERGENCES = 0.002, 0.1  # shares of the draws

_DEEPEST_TREE = 6  # at most 63 gradients for a draw; deeper ones double the warm-up's cost, for little gain
_START_TRIES = 12  # each halves the distance from the minimum
_STATISTICS = {
    "diverging": "diverging",
    "accept_stat": "acceptance_rate",
    "n_step": "n_steps",
    "step_size": "step_size",
}


class Chain(NamedTuple):
    """After its warm-up."""

    z: Array  # (draws, unknowns)
    statistics: dict[str, Array]  # by draw, under ArviZ's names


@dataclass(frozen=True)
class Chains:
    """`data` is an xarray DataTree in ArviZ's layout, and `summary` holds the worst of each diagnostic."""

    data: Any
    summary: dict[str, Any]


def run_chains(
    density: Density, minima: Sequence[Array], draws: int, chains: int, seed: int, tell: Callable[[str], None]
) -> list[Chain]:
    """The chains begin at the `minima` in turn, so that they cannot seem to have mixed if those are apart."""

    def run(number: int) -> Chain:
        generator = np.random.default_rng([seed, number])
        start = _scattered(density, density.x_near(minima[number % len(minima)]), generator)
        return _chain(density, start, draws, generator, lambda text: tell(f"chain {number + 1} of {chains}, {text}"))

    return share(run, range(chains))


def _scattered(density: Density, x: Array, generator: np.random.Generator) -> Array:
    """A draw from the Laplace approximation; or nearer to the minimum, where that is far too wide."""
    step, lowest = generator.normal(size=len(x)), density.gradient_and_cost(x)[1]
    for _ in range(_START_TRIES):
        if density.gradient_and_cost(x + step)[1] < lowest + 2 * len(x) + 2:
            return x + step
        step /= 2
    return x


def _chain(
    density: Density, start: Array, draws: int, generator: np.random.Generator, tell: Callable[[str], None]
) -> Chain:
    import mici

    warm_up, done = draws // 2, 0

    def trace(state: Any) -> dict[str, Array]:
        nonlocal done
        done += 1
        tell(f"warming up {done} of {warm_up}" if done <= warm_up else f"draw {min(done - warm_up, draws)} of {draws}")
        return {"z": density.z_at(state.pos)}

    def gradient_and_cost(x: Array) -> tuple[Array, float]:
        """Mici copies its system, and with a method it would copy the whole problem."""
        return density.gradient_and_cost(x)

    system = mici.systems.EuclideanMetricSystem(lambda x: gradient_and_cost(x)[1], grad_neg_log_dens=gradient_and_cost)
    sampler = mici.samplers.DynamicMultinomialHMC(
        system, mici.integrators.LeapfrogIntegrator(system), generator, max_tree_depth=_DEEPEST_TREE
    )
    # The warm-up's covariance is shrunk towards the Laplace approximation's, which counts as a draw for each unknown.
    metric = mici.adapters.OnlineCovarianceMetricAdapter(reg_iter_offset=density.size, reg_scale=1.0)
    adapters = [mici.adapters.DualAveragingStepSizeAdapter(), metric]
    _, traces, statistics = sampler.sample_chains(
        warm_up, draws, [start], adapters=adapters, trace_funcs=[trace], trace_warm_up=True, display_progress=False
    )
    z = np.array(traces["z"][0][warm_up:])
    if done < warm_up + draws:  # Mici logs a failure or an interruption, and returns
        raise InputError("a chain stopped before its end; check the gradient with fem-id check, and give bounds")
    return Chain(z, {name: np.array(statistics[key][0][warm_up:]) for key, name in _STATISTICS.items()})


def gathered(chains: Sequence[Chain], unknowns: Unknowns, theta: Array) -> Chains:
    """`theta` is (chains, draws, unknowns)."""
    import arviz_base
    from arviz_stats.base import array_stats

    # A slash would make a group of the file.
    draws = {p.name.replace("/", "_"): theta[..., p.where if p.size > 1 else p.where.start] for p in unknowns}
    statistics = {name: np.array([chain.statistics[name] for chain in chains]) for name in _STATISTICS.values()}
    data = arviz_base.from_dict({"posterior": draws, "sample_stats": statistics})
    by_entry = np.moveaxis(theta, -1, 0)
    with np.errstate(all="ignore"):
        r_hats = array_stats.rhat(by_entry)
        bulk, tail = array_stats.ess(by_entry), array_stats.ess(by_entry, method="tail", prob=(0.05, 0.95))
    summary = {
        "chains": len(chains),
        "draws": theta.shape[1],
        "r_hat": float(np.nan_to_num(r_hats, nan=np.inf).max()),
        "effective_draws": float(np.nan_to_num(np.minimum(bulk, tail)).min()),
        "divergences": int(statistics["diverging"].sum()),
        "gradients": int(statistics["n_steps"].sum()),
    }
    return Chains(data, summary)


def have_mixed(summary: dict[str, Any]) -> tuple[bool, list[str]]:
    """Whether the draws may be summarised, and warnings."""
    r_hat, effective = summary["r_hat"], summary["effective_draws"]
    diverged = summary["divergences"] / (summary["chains"] * summary["draws"])
    figures = f"R-hat is up to {r_hat:.3g}, with as few as {effective:.0f} effective draws"
    if r_hat > _WORST_R_HAT or effective < _FEWEST_DRAWS or diverged > _MOST_DIVERGENCES:
        return False, [
            f"the chains have not mixed, so no estimate is given: {figures}, and {diverged:.0%} diverged. Ask for more "
            "draws; or if the chains stay apart or run off, give the unknowns bounds or tolerances"
        ]
    warnings = []
    if r_hat > _GOOD_R_HAT or effective < _ENOUGH_DRAWS:
        warnings.append(f"the chains have only just mixed: {figures}; ask for more draws")
    if diverged > _NOTABLE_DIVERGENCES:
        warnings.append(f"{diverged:.1%} of the draws diverged, so the chains may miss a narrow part of the posterior")
    return True, warnings
