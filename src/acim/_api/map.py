"""The public description of a map."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from acim._arrays import quietly
from acim._errors import InputError
from acim._functions.box import Box
from acim._functions.function import read_map
from acim._maps.catalogue import look_up
from acim._maps.domain import find_domain
from acim._maps.system import System

MapLike: TypeAlias = "str | Callable[..., Any] | Map"


class Map:
    """A map as acim understood it. The arguments are those of `acim.solve`, which also takes a `Map`."""

    _source: str | Callable[..., Any]
    _given_domain: Sequence[Any] | None
    _params: dict[str, Any]

    @quietly
    def __init__(
        self, map: MapLike, domain: Sequence[Any] | None = None, *, params: Mapping[str, Any] | None = None
    ) -> None:
        if not isinstance(params, Mapping | None):
            raise InputError(f"params maps names to values, as in {{'r': 3.8}}; it cannot be {params!r}.")
        source, usual_domain, defaults = unpacked(map, params or {})
        self._source, self._params = source, {**defaults, **(params or {})}
        self._given_domain = usual_domain if domain is None else domain
        function = read_map(source, self._params)
        if self._given_domain is None:
            self._system = find_domain(function)
        else:
            self._system = System(function, Box.read(self._given_domain, len(function.variables)))

    @property
    def formula(self) -> str:
        """Plain text that reads back as the same map; for an opaque callable, its name."""
        return str(self._system.function)

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of the coordinates."""
        return self._system.function.variables

    @property
    def params(self) -> dict[str, Any]:
        return dict(self._params)

    @property
    def domain(self) -> Any:
        """`(a, b)`, or one such pair per coordinate."""
        sides = self._system.box.sides
        return sides if len(sides) > 1 else sides[0]

    @quietly
    def __call__(self, *coordinates: ArrayLike) -> Any:
        """The image of points: an array, or one per coordinate."""
        if len(coordinates) != len(self.variables):
            raise InputError(f"The map takes {', '.join(self.variables)}, not {len(coordinates)} arguments.")
        state = np.broadcast_arrays(*(np.asarray(x, dtype=float) for x in coordinates))
        image = [np.asarray(y)[()] for y in self._system.function(*state)]
        return tuple(image) if len(image) > 1 else image[0]

    def __str__(self) -> str:
        return self.formula

    def __repr__(self) -> str:
        params = f", params={self._params!r}" if self._params else ""
        return f"Map({self.formula!r}, {self.domain!r}{params})"


def unpacked(map: MapLike, params: Mapping[str, Any]) -> tuple[Any, Sequence[Any] | None, Mapping[str, Any]]:
    """The formula or callable, its usual domain and its default parameters."""
    if isinstance(map, Map):
        return map._source, map._given_domain, map._params
    if isinstance(map, str) and (entry := look_up(map, params)):
        return entry.formula, entry.domain, entry.params
    if not isinstance(map, str) and not callable(map):
        raise InputError(f"A map is a formula, a callable or a name from `acim maps`, not {map!r}.")
    return map, None, {}
