"""Small caches. Each belongs to the object that holds it, and ends with that object."""

from collections.abc import Callable, Hashable


class Recent[V]:
    """The values of the `size` keys that were last asked for."""

    def __init__(self, size: int = 1) -> None:
        self._size = size
        self._values: dict[Hashable, V] = {}

    def get(self, key: Hashable, build: Callable[[], V]) -> V:
        """The value for `key`, from `build` unless it is still here."""
        if key in self._values:
            self._values[key] = self._values.pop(key)
            return self._values[key]
        if len(self._values) >= self._size:  # first, so that a large value is gone before the next is built
            del self._values[next(iter(self._values))]
        value = self._values[key] = build()
        return value

    def clear(self) -> None:
        """Let go of every value."""
        self._values.clear()
