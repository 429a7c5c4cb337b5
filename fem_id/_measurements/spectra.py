"""Telling a spectrum from a table of modes. Both have a column of frequencies, and real numbers beside it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fem_id._base import limits
from fem_id._base.arrays import Array
from fem_id._measurements.channels import Channel
from fem_id._measurements.headings import words

POLAR_MEND = 'an FRF takes kind = "frf", and for each sensor two columns: magnitude and phase, or real and imag'
_MAGNITUDE = re.compile(
    r"mag|magn|magnitude|amp|ampl|amplitude|abs|modulus|betrag|gain|db|psd|asd|fft|frf|spectrum|power|rms"
    r"|real|imag|imaginary|coherence|accelerance|mobility|receptance|transmissibility"
)
_MODAL = re.compile(r"modes?|damping|zeta|ζ|harmonic")
_FEWEST_ON_A_GRID = 5  # frequencies; fewer may be evenly spaced by chance
_MOST_PEAKS = 12  # rows; a list of peaks with their heights is hardly longer
_GRID = 0.1  # of a step: how far the lines of a printed spectrum stray from their grid
_CROWDED = 0.03  # relative: the mean spacing of a sweep through a resonance, which few structures have in their modes


@dataclass(frozen=True)
class SpectrumSigns:
    """Why a table looks like a spectrum."""

    evidence: str
    is_likely: bool  # more likely a spectrum than modes
    is_certain: bool

    @property
    def message(self) -> str:
        """For a table that is taken as a spectrum."""
        return f"it holds a spectrum, not a table of modes, since {self.evidence}; {POLAR_MEND}"

    @property
    def doubt(self) -> str:
        """For a table that is taken as modes all the same."""
        return (
            f"each row was taken as a mode, but {self.evidence}. If it is a spectrum, that is wrong: {POLAR_MEND}. "
            "If the rows are modes, number them in a column headed mode"
        )


def _has_word(channel: Channel, pattern: re.Pattern[str]) -> bool:
    text = f"{channel.name} {channel.unit or ''}".replace("dB", " db ")
    return any(pattern.fullmatch(word) for word in words(text))


def is_phase(channel: Channel) -> bool:
    """Whether its heading calls it a phase."""
    return "phase" in words(channel.name) and "quadrature" not in words(channel.name)


def has_magnitude_and_phase(channels: Sequence[Channel]) -> bool:
    return any(map(is_phase, channels)) and any(_has_word(channel, _MAGNITUDE) for channel in channels)


def _is_on_a_grid(frequencies: Array) -> bool:
    """Whether they are evenly spaced, on a linear or a logarithmic scale."""
    if len(frequencies) < _FEWEST_ON_A_GRID:
        return False
    scales = [frequencies, np.log(frequencies)] if frequencies.min() > 0 else [frequencies]
    return any(np.ptp(steps) < 2 * _GRID * abs(steps.mean()) for steps in map(np.diff, scales))


def signs_of_spectrum(frequency: Channel, channels: Sequence[Channel]) -> SpectrumSigns | None:
    """What speaks for a spectrum in the `channels` beside a `frequency` column. None for a plain table of modes."""
    frequencies = frequency.values[np.isfinite(frequency.values)].real
    count = len(frequencies)
    others = [c for c in channels if c is not frequency and len(c.values) == len(frequency.values) and not c.fault]
    if frequency.quantity == "modes" or not others:
        return None
    if count <= limits.MODES and any(_has_word(channel, _MODAL) for channel in [frequency, *others]):
        return None
    named = [c.name for c in others if _has_word(c, _MAGNITUDE) or is_phase(c)]
    on_a_grid = _is_on_a_grid(frequencies)
    is_long = count > _MOST_PEAKS
    # A few peaks with their heights are a table of modes.
    if named and (count >= _FEWEST_ON_A_GRID or any(map(is_phase, others))):
        evidence = f"its {count} frequencies come with " + " and ".join(f"'{name}'" for name in named[:2])
        return SpectrumSigns(evidence, is_likely=on_a_grid or is_long, is_certain=on_a_grid and is_long)
    # The modes of a string are evenly spaced too, so this alone is never certain.
    if on_a_grid and is_long:
        return SpectrumSigns(f"its {count} frequencies are evenly spaced", is_likely=True, is_certain=False)
    if is_long and np.ptp(frequencies) < count * np.median(frequencies) * _CROWDED:
        return SpectrumSigns(f"its {count} frequencies lie close together", is_likely=False, is_certain=False)
    return None
