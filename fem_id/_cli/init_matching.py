"""Whether the files of a roving test belong together, and which of their channels are the same sensor."""

from collections.abc import Hashable, Sequence

from fem_id._base.errors import InputError
from fem_id._cli.init_case import Source
from fem_id._measurements.channels import plain
from fem_id._measurements.contents import ModalTable, Signal, first_few
from fem_id._report.seals import digest

_MEND = "the files of one test must hold the same channels. Leave one out, or see fem-id inspect"


def check_alike(sources: Sequence[Source]) -> None:
    """Refuse files that cannot be of one roving test."""
    first = sources[0]
    seen: dict[str, Source] = {}
    for source in sources:
        if isinstance(source.starter.group, ModalTable):
            raise InputError(
                f"{source.path} is a table of modes, and no record of a blow; for several specimens, run init on one "
                "file, and then fem-id fit case.toml --data FILES"
            )
        if source.kind != first.kind:
            raise InputError(
                f"{source.path} suits a {source.kind} experiment, and {first.path} a {first.kind} one; "
                "give the files of one test, all of one sort"
            )
        loads, first_loads = source.starter.group.loads, first.starter.group.loads
        if len(loads) != len(first_loads):
            raise InputError(
                f"{source.path} records {_listed(loads, 'load')}, and {first.path} {_listed(first_loads, 'load')}; "
                f"{_MEND}"
            )
        if (twin := seen.setdefault(digest(source.path), source)) is not source:
            raise InputError(f"{source.path} is a copy of {twin.path}, and would count twice; leave one out")


def in_order_of(model: list[Signal], responses: list[Signal], first: Source, source: Source) -> list[Signal]:
    """The `responses` of a `source`, in the order in which the `first` has the same sensors in its `model`.

    A sensor is known by its node or its name. Those that have another in each file are taken in their order.
    """
    mismatch = f"{source.path} has {_listed(responses, 'sensor')}, and {first.path} {_listed(model, 'sensor')}"
    if len(responses) != len(model):
        raise InputError(f"{mismatch}; {_MEND}")
    left, found = list(range(len(responses))), {}
    for k, signal in enumerate(model):
        if same := [j for j in left if label(responses[j]) == label(signal)]:
            found[k] = same[0]
            left.remove(same[0])
    ordered = [responses[found[k] if k in found else left.pop(0)] for k in range(len(model))]
    for ours, theirs in zip(ordered, model, strict=True):
        if ours.quantity != theirs.quantity:
            quantities = " and ".join(signal.quantity or "an unknown quantity" for signal in (ours, theirs))
            raise InputError(f"{mismatch}, which read {quantities}; {_MEND}")
    return ordered


def label(signal: Signal) -> Hashable:
    """What a sensor is known by in every file."""
    if freedom := signal.channel.freedom:
        return freedom[0], abs(freedom[1])
    return plain(signal.name)


def _listed(signals: list[Signal], noun: str) -> str:
    names = first_few([f"'{signal.name}'" for signal in signals])
    return f"the {noun}{'s' * (len(signals) > 1)} {names}" if signals else f"no {noun}"
