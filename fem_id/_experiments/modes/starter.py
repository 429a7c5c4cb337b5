"""The keys that `fem-id init` writes for a modal table."""

from collections.abc import Iterator

from fem_id._experiments.modes.reading import modal_columns
from fem_id._experiments.starter import Starter, array_lines
from fem_id._measurements.contents import ModalTable, Signal

_MOST_SHAPE_POINTS = 12  # in a comment


class ModalStarter(Starter[ModalTable]):
    content = ModalTable
    rank = 4

    def shows_damping(self) -> bool:
        return modal_columns(self.data).damping is not None

    def lines(self, responses: list[Signal]) -> Iterator[str]:
        used = {index for _, index in modal_columns(self.data)}
        shapes = [signal.channel for signal in responses if self.data.index_of(signal.channel) not in used]
        if not shapes:
            return
        sensors = [
            {"column": self.column(channel), **self.place, "quantity": "displacement"}
            for channel in shapes[:_MOST_SHAPE_POINTS]
        ]
        yield "# To fit the shapes too, list the points:"
        for line in array_lines("sensors", sensors):
            yield f"# {line}"
