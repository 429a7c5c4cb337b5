"""The numbers that steer the fit of a field, each with its reason."""

from dataclasses import dataclass, field

from fem_id._optimization.settings import Effort


@dataclass(frozen=True)
class FieldSettings:
    """The defaults are what every fit uses. A tolerance is the squared distance left, in standard deviations."""

    # ---- Newton-Krylov
    final: Effort = field(default=Effort(0.1, 30))
    """A third of an error bar over all directions together, and far less at any one point."""
    interim: Effort = field(default=Effort(1.0, 2))
    """While the noise levels and the prior still change. Each round renews the preconditioner too."""
    forcing: float = 0.1
    """Of the residual, in the preconditioner's norm, at which CG stops: a step then gains 99% of what it could."""
    most_krylov_iterations: int = 150
    """For one step. More would show that the preconditioner is stale, which the next round mends."""
    products_for_a_round: int = 30
    """With the Hessian of vibration data, whose preconditioner soon goes stale. A new one costs about as much."""
    reach: float = 1.0
    """The longest step of a number or a level: a factor of e."""

    basis_reach: float = 0.003
    """The change of a field from which resonant data get a new reduced basis. The error goes as its square."""

    # ---- A model that is out of step with resonant data
    in_step: float = 0.15
    """The mismatch below which it has their phase. It is below the search's, since a field can bend to a false fit."""
    first_squares: float = 50.0
    """What the data weigh while the field is even: enough to decide its few broadest features."""
    data_over_prior: float = 4.0
    """What they weigh besides, over the prior. At 20, fields grew rough to match peaks that were out of place."""
    one_step: Effort = field(default=Effort(1.0, 1))
    approach_steps: int = 12
    """For each stand-in misfit, which has only to reach the next one's basin."""
    approach_gain: float = 0.05
    """A step that gains less than this share of the cost is the last."""
    approach_rank: int = 64
    approach_krylov_iterations: int = 20
    """Such light data decide few directions, and each step is rough anyway."""
    mesh_share_of_miss: float = 0.5
    """While the model is out of step, a mesh is refined only if its error could be this much of the residual."""

    # ---- Rounds
    most_rounds: int = 40
    level_step: float = 6.0
    """No noise level is taken below the present residual over this. A fit then never aims much further than the
    linearised model holds, as with Levenberg's damping."""
    same_level: float = 0.05
    same_roughness: float = 0.1
    same_weight: float = 0.4
    """Changes in the logarithm that move no estimate by a notable part of its error bar."""
    near: float = 0.05
    """The largest change of a logarithm over which a Jacobian still serves for the error bars."""
    far: float = 0.2
    """The change after which the mesh is checked again."""

    # ---- Choosing the prior and the noise
    first_spread: float = 0.3
    """A field that varies by a third, until the data say more."""
    narrowest_spread: float = 1e-4
    widest_spread: float = 1.5
    """A factor of 20 either way, at two standard deviations. Beyond it a linearised model means nothing."""
    first_weight: float = 30.0
    """Of another function's penalty: it may vary by about 20%."""
    noise_given_back: float = 0.7
    """Under total variation, of what the smooth fit absorbed. All of it would begin to flatten the patches."""
    variation_range: float = 20.0
    """The most by which its weight is raised. Patches with sharp edges take about five."""
    quietest: float = 5e-5
    """Of the data's size: the least noise level that is estimated. Exact data would only fit the mesh's error."""
    evidence_iterations: int = 6
    evidence_tolerance: float = 0.3
    """For each round, as a share of the changes above."""

    # ---- Size
    low_rank_entries: int = 300_000_000
    """Of the low-rank Jacobian: 2.4 GB on all ranks together."""
    first_dofs: int = 6_000
    """The early rounds of a fit on a finer mesh that the case gives are made on one of about this size."""
    notable_shift: float = 0.25
    """Of a standard deviation, on the whole. A mesh error below this adds 3% to the error bars."""
    negligible_shift: float = 5e-4
    """Of a logarithm: a change of a field that matters to no one."""


DEFAULT = FieldSettings()
