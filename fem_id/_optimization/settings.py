"""The numbers that steer the search and the rounds after it, each with its reason.

What belongs to one formula, such as a guard against rounding, is named beside that formula.

Distances are in z, the optimiser's variables: for a positive unknown its logarithm, so that 0.03 is 3%. A mismatch is
the norm of the residual over that of the data. A tolerance is the squared distance left to a minimum, in standard
deviations. `python -m benchmarks.studies starts` shows what a change here does.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Effort:
    """When a local fit stops. Above the mismatch `lost`, it gives up once steps gain under `flat` of the squares."""

    tolerance: float
    iterations: int
    lost: float = float("inf")
    flat: float = 0.0


@dataclass(frozen=True)
class Round:
    """Starts that are scattered within a `factor` either way. Of those `screened` by cost, the best are `followed`."""

    factor: float
    screened: int
    followed: int


@dataclass(frozen=True)
class SearchSettings:
    """The defaults are what every fit uses."""

    # ---- Local fits

    final: Effort = Effort(1e-6, 150)
    """A thousandth of an error bar, so that the answer does not depend on the way to it."""
    candidate: Effort = Effort(1e-2, 30, lost=0.3, flat=2e-3)
    """Enough to rank minima. A start that needs more iterations is on a plateau."""
    first_try_iterations: int = 10
    """The user's own start converges in a few if it is in the right basin, and safer approaches wait behind it."""
    costly_iterations: int = 12
    """For each start on a large structure, whose every response takes long."""
    approach: Effort = Effort(0.1, 15, lost=0.0, flat=2e-3)
    """A stand-in misfit has only to reach the next one's basin."""
    interim: Effort = Effort(1e-2, 20)
    """A fit whose noise levels, weights or pairing of peaks are about to change."""
    rough_final_tolerance: float = 1e-3
    """For total variation, which converges linearly, and for other minima, which are only compared."""
    tether: float = 1.0
    """Under a stand-in, a unit step costs half this, which holds what the stand-in does not see."""
    loose_weight: float = 30.0
    """The most regularization under a stand-in, whose cost has a scale of its own: a function may vary by about 20%."""

    # ---- The first mesh

    searchable_mesh_error: float = 0.03
    """Relative. A search on a coarser mesh would only chase the mesh's error."""

    # ---- Approaches: stand-ins that are fitted in turn

    in_step: float = 0.3
    """The mismatch below which a model has the phase of resonant data. A model out of step leaves 1 or more."""
    early_shares: tuple[float, ...] = (1 / 27, 1 / 9, 1 / 3)
    """Of a record. A fit to one part keeps the phase over about three times as long."""
    early_shares_by_copy: tuple[float, ...] = (1 / 27, 1 / 9, 1 / 6, 1 / 4, 3 / 8, 9 / 16)
    """With unknowns for each rib. The wave keeps reaching new ones, about which the part before said nothing."""
    blur_widths: tuple[float, ...] = (0.3, 0.1, 0.03, 0.01)
    """In log frequency: from the gap between two high modes down to the width of a lightly damped peak."""
    copy_spread: float = 0.03
    """Of one rib's value about the mean of all. A rib that the stand-in's data do show outweighs this easily."""

    # ---- Matching the model's frequencies to the data's peaks

    pairing_gap: float = 0.12
    """In log frequency. A peak further from every mode stays unpaired."""
    first_peaks: int = 4
    """Where modes are closer than twice that gap, so many peaks are fitted first: enough for a tension and an EI."""
    pairing_growth: float = 1.8
    pairing_rounds: int = 6
    """Each further round takes in the modes up to this times the highest number so far."""
    largest_shift: float = 1.3
    """In log frequency. A stiffness and a mass that are each off by 3.5 move the frequencies so far."""
    shift_step: float = 0.02
    """A sixth of the pairing gap, so that no pairing falls between two shifts."""
    silent_mode_cost: float = 0.25
    """Of an unpaired peak's. A mode without a peak is likelier, since a sensor or the load may sit on its node."""
    below_first_peak: float = 8.0
    """Modes down to the first peak over this should show. A cantilever's first two are 6.3 apart."""
    modes_per_peak: int = 4
    spare_modes: int = 16
    """Among more modes than so many for each peak and so many besides, every peak finds one by chance."""
    above_last_peak: float = 1.2
    """The modes up to the last peak times this are computed, so that it has one on either side."""
    narrowest_peak: float = 0.002
    """Relative: the least width that a peak is given, for the error of its place and of a coarse mesh."""
    matching_firmness: float = 100.0
    """The cost of missing a peak by its width while frequencies alone are fitted. It outweighs the tether."""
    ratio_variants: int = 8
    """Scattered points at which the frequencies are paired too, since their ratios differ there."""
    pairings_fitted: int = 6
    """Of the likeliest. Neighbouring ones often end at the same point."""
    pairings_kept: int = 4
    """Under each, sensors and loads are tried at other positions."""
    pairings_followed: int = 2
    """Besides the likeliest. A later one was never the first to reach the right minimum."""
    same_start: float = 0.03
    """Points closer than this lead to the same minimum."""

    # ---- Tuning one family of modes at a time

    scan_reach: float = 3.6
    scan_step: float = 0.12
    """Over a factor of 36 either way, in steps between which the frequencies can be interpolated to about 1%."""
    scan_sweeps: int = 3
    """Over all the unknowns, each of which may have to wait for the others."""
    scan_tether: float = 0.2
    """Log odds against a unit of distance, so that an unknown which moves no mode stays."""
    most_scanned: int = 8
    """Unknowns. With more, the peaks are too few to tell them apart."""
    tuning_error: float = 0.01
    """In log frequency: that of the interpolation, and of the families that are not yet tuned."""
    tied_odds: float = 3.0
    rivals_followed: int = 2
    """So many points whose log odds are within that of the best are left for the data to tell apart."""

    # ---- Scattered starts

    near_round: Round = Round(3.5, 48, 6)
    """A little more than the factor of 3 within which a guess usually lies."""
    far_round: Round = Round(10.0, 64, 4)
    """The last resort."""
    wide_steps: tuple[float, ...] = tuple(0.2 * k for k in range(1, 13))
    """Along one unknown at a time, up to a factor of 11 either way."""
    variant_factor: float = 3.0
    """For the variants of the peak matching."""
    positions_screened: int = 48
    """For each unknown position: several to a half wave of the tenth mode."""
    positions_followed: int = 3
    """The best, its mirror image and one more."""
    cheap_positions: int = 12
    """For each unknown position, where no data have a phase: all are followed."""
    minima_moved: int = 2
    """The best minima, from which other positions are tried. Without them, two masses are found half as often."""

    # ---- A reduced basis holds only near the point where it was built

    basis_reach: float = 0.2
    """During the search. From further away it has minima of its own."""
    basis_rebuilds: int = 3
    """For each start."""
    basis_reach_interim: float = 0.3
    """While noise levels and weights still change, which moves the minimum more than the basis's error does."""
    basis_reach_final: float = 3e-4
    """After the search. The error goes as the square of the distance, so this leaves 1e-7."""

    # ---- When the residual is only noise, so that no better minimum is to be had

    long_series: int = 60
    """Rows from which a test of whiteness has any power."""
    many_rows: int = 200
    noise_agreement: float = 0.2
    """With so many rows, a variance within this share of the stated one is that noise, coloured or not."""
    chi_square_sigmas: float = 4.0
    """By how many of its standard deviations the sum of squares may exceed the stated noise's."""
    spike: float = 9.0
    """Times the median size of a residual, which is six standard deviations of white noise."""
    one_line: float = 0.2
    """Of the squares. With more in one row, a peak that is sharper than the lines may be on its wrong side."""
    noise_share: float = 0.5
    """Of the data's squares. A white residual above this may be a model that gives nothing, beside broadband data."""
    exact_mismatch: float = 1e-6
    """Rounding and the digits of a data file."""
    small_mismatch: float = 1e-3
    """Below this, the mesh or a function's pieces may be all that is left."""
    mesh_error_margin: float = 10.0
    """The squares may be so many times the change to the next mesh, which shows only part of the error."""
    coloured_margin: float = 4.0
    """The same for what white noise leaves of a larger residual. The next mesh at least halves the error."""
    floor_scatter: float = 2.0
    """Over the root of the rows: the relative scatter of a noise's variance, as its spectrum's median gives it."""

    # ---- When to stop, and which minimum to take

    missed_peak_cost: float = 0.5
    """Of a minimum's own cost, for each clear peak of the data that it lacks. A weak one hardly shows in the cost."""
    same_cost: float = 1e-3
    same_cost_reduced: float = 0.03
    """Relative. Starts that end so close agree. Each reduced basis gives a slightly different cost."""
    explained_margin: float = 0.01
    """Relative. A minimum that leaves only noise ends the search if it is this close to the best."""
    slight_mismatch: float = 1e-2
    """A false minimum of resonant data misses a peak or the phase, and so leaves far more than this."""
    telling_peaks: int = 2
    """One peak may be any mode's. A model that meets so many, in phase and in height, has the right ones on them."""
    agreeing_starts: int = 3
    agreeing_in_haste: int = 2
    """The second is for a slight mismatch or a costly structure."""
    rows_per_unknown: int = 5
    """With fewer, aliases fit as well as the truth, and only scattered starts can show them."""
    tie_variances: float = 0.05
    tie_rounding: float = 1e-13
    """Costs within so many variances of the noise, and so much of the data's squares, are equal."""
    tie_free_motion: float = 0.1
    """Relative, with an unknown initial state: a softer structure has more modes to spend on noise."""

    # ---- Peaks that are narrower than the model's error

    frequency_errors: tuple[float, ...] = (0.02, 0.006, 0.002, 0.0006, 0.0002)
    """Relative, of the model: each is allowed for in turn. More than the first is a wrong model."""
    line_steps: tuple[float, ...] = (0.0005, 0.001, 0.0015, 0.002, 0.003, 0.005, 0.008)
    """Distances that may take a sharp peak to the other side of the nearest line."""
    worse_on_finer_mesh: float = 1.2
    """A mismatch that grows by this factor on a finer mesh shows that a sharp peak has crossed a line."""
    matched_error: float = 0.0006
    """Peaks that are sharp even against this error are approached through those parts of the data."""
    narrow_width: float = 0.008
    """Relative, as at a damping ratio of 0.4%. Where all peaks are wider, a model that misses them is simply poor."""
    may_fit_a_part: bool = True
    """Of the data, where their peaks are that sharp. Fits that are compared must all take the whole."""
    forgiving_gain: float = 0.7
    """A part of the data is fitted in place of the whole only if its mismatch is below this share of the whole's."""

    # ---- Unknown functions

    weak_weight: float = 1e-3
    """Of the data's squares: a regularization weight at which a function can follow the data, yet not run wild."""
    strong_first_margin: float = 1.1
    """The fit that began strongly regularized is kept unless it leaves more than this times the other's squares."""

    # ---- Settling noise levels and weights

    most_rounds: int = 40
    """Weights span some 20 decades, and fall by `weight_step` in a round."""
    weight_step: float = 30.0
    """Lowering a weight in steps keeps each fit near the last, and so away from wild minima."""
    unregularized_step: float = 300.0
    unregularized_end: float = 1e-4
    """With no regularization asked for, a weight falls faster, and vanishes at this share of the natural one."""
    variation_first_weight: float = 1e-2
    """Times the smooth weight: where total variation takes over."""
    same_weight: float = 0.15
    same_level: float = 0.05
    """Relative changes that move no estimate by a notable part of its error bar."""

    # ---- The final mesh, and convergence

    notable_shift: float = 0.2
    """Of a standard deviation. A mesh error below this adds 2% to the error bar."""
    converged_distance: float = 0.05
    """As a tolerance: under a quarter of an error bar is left."""
    converged_step_share: float = 0.2
    converged_step: float = 1e-7
    """For exact data: a step below this share of a negligible change, or below this outright."""
    futile_gain: float = 1e-11
    """Of the data's squares: what a further step of a function would gain is rounding."""

    # ---- Other minima, to be reported

    alternative_margin: float = 1.1
    alternative_rows: float = 50.0
    alternative_mismatch: float = 3e-3
    """A minimum is looked at again if its mismatch is within margin * √(1 + rows / data) times the best, plus this.
    The search's noise levels, its few data and its coarse mesh each blur the comparison."""
    same_minimum: float = 0.02
    """Candidates end only roughly at their minima, so those within this count as one."""
    most_alternatives: int = 4
    """Each costs a local fit."""


DEFAULT = SearchSettings()
