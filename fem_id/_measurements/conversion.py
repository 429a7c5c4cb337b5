"""Which unit a channel is in, by the case and by the file, and what takes it to SI."""

import math
from dataclasses import dataclass, field

from fem_id._base.errors import InputError
from fem_id._measurements.channels import Channel
from fem_id._measurements.units import KINDS, Unit, factor_as, parse_unit

_MOTIONS = ("displacement", "velocity", "acceleration", "strain", "force")


@dataclass
class Converter:
    """Gives factors to SI, and gathers `notes` on those that the case does not state."""

    source: str
    trust_header: bool = True
    notes: list[str] = field(default_factory=list)

    def factor(
        self,
        channel: Channel | None,
        stated: str | None,
        kind: str,
        *,
        per: str | None = None,
        key: str = "unit",
        calibrated: bool = False,
    ) -> float:
        """For a channel that measures `kind`, or an FRF of that `per` load. The case says `stated` under `key`."""
        own = _stated(stated, kind, per, key, calibrated)
        if channel is None or not self.trust_header:
            return own or 1.0
        about = f"{self.source}, column '{channel.name}'"
        if channel.quantity in _MOTIONS and kind in _MOTIONS and channel.quantity != kind:
            raise InputError(f"{about}: the file says that it measures {channel.quantity}, not {kind}; {_EITHER}")
        if not channel.unit or (channel.unit == "-" and kind != "ratio"):
            return own or 1.0
        unit = parse_unit(channel.unit)
        found = factor_as(unit, kind, per) if unit else None
        if not channel.unit_is_sure and (own or not found):
            return own or 1.0
        if unit is None:
            if not own:
                self.notes.append(f"{about}: '{channel.unit}' is no known unit, so nothing was converted; give {key}")
            return own or 1.0
        if unit.raw and kind not in ("time", "frequency"):
            if not calibrated:
                raise InputError(f"{about}: it is in {channel.unit}; give gain, in {channel.unit} per unit of {kind}")
            return own or 1.0
        if found is None:
            raise InputError(f"{about}: it is in {channel.unit}, which is no unit of {_named(kind, per)}; {_EITHER}")
        if own and not math.isclose(own, found, rel_tol=1e-5):
            raise InputError(f'{about}: the file says {channel.unit}, but the case says {key} = "{stated}"; {_EITHER}')
        if not own and not math.isclose(found, 1):
            target = {"time": "s", "frequency": "Hz", "ratio": "a ratio"}.get(kind, "SI, so the model must be in SI")
            self.notes.append(f"{about} is in {channel.unit} by its header, and was converted to {target}")
        return own or found


_EITHER = "mend the case, or if the file is wrong add format = { units = false }"


def _named(kind: str, per: str | None) -> str:
    return {"distributed": "a distributed load"}.get(kind, kind.replace("_", " ")) + (f" per {per}" if per else "")


def _stated(stated: str | None, kind: str, per: str | None, key: str, calibrated: bool) -> float | None:
    if stated is None:
        return None
    unit: Unit | None = parse_unit(stated)
    if unit and unit.raw and kind not in ("time", "frequency"):
        if not calibrated:
            raise InputError(f'{key} = "{stated}" needs gain, in {stated} per unit of {kind}')
        return 1.0
    if unit is None or (factor := factor_as(unit, kind, per)) is None:
        problem = "not known" if unit is None else f"no unit of {_named(kind, per)}"
        raise InputError(
            f'{key} = "{stated}" is {problem}; write for example {KINDS[kind][1]}' + ", or g/N" * bool(per)
        )
    return factor
