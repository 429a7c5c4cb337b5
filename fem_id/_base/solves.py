"""Counting the solves of a run."""

from collections import Counter
from typing import Literal, get_args

type Kind = Literal["forward", "tangent", "adjoint", "krylov_iterations"]


class Solves:
    """One solve is an experiment's response at one θ, its change along one direction, or the gradient of one seed."""

    def __init__(self) -> None:
        self._own = Counter[Kind]()

    def count(self, kind: Kind, solves: int = 1) -> None:
        """The first rank of a team counts for all of it."""
        from fem_id._base.ranks import team

        if team().rank == 0:
            self._own[kind] += solves

    def totals(self) -> dict[str, int]:
        """Over the team, whose ranks must ask together."""
        from fem_id._base.ranks import team

        total = sum(team().comm.allgather(self._own), Counter[Kind]())
        return {kind: total[kind] for kind in get_args(Kind.__value__)}
