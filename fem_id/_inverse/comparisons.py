"""From an experiment to its misfit."""

from collections.abc import Callable

from fem_id._inverse.frf_misfit import FrfMisfit
from fem_id._inverse.misfit import Misfit
from fem_id._inverse.modal_misfit import ModalMisfit
from fem_id._inverse.spectrum_misfit import SpectrumMisfit
from fem_id._inverse.static_misfit import StaticMisfit
from fem_id._inverse.time_misfit import TimeMisfit
from fem_id._measurements.records import Record, read_modal_table, read_record
from fem_id._system.binder import located
from fem_id._system.problem import Test

RECORDED: dict[str, Callable[[Test, Record], Misfit]] = {
    "time": TimeMisfit,
    "spectrum": SpectrumMisfit,
    "frf": FrfMisfit,
    "static": StaticMisfit,
}


def misfit_of(test: Test) -> Misfit:
    """Read the experiment's data."""
    with located(test.where):
        if test.spec.kind == "modes":
            return ModalMisfit(test, read_modal_table(test.spec))
        return RECORDED[test.spec.kind](test, read_record(test.spec))
