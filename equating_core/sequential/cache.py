"""How an estimate avoids computing anything twice. Nothing here changes a result."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from functools import wraps
from typing import Concatenate, ParamSpec, Protocol, TypeVar, cast

from equating_core.data.tables import ScoreTable
from equating_core.sequential.counting import Group
from equating_core.vocabulary import PUBLISHED, Method

T = TypeVar("T")
P = ParamSpec("P")


class Cache(dict[Hashable, object]):
    @classmethod
    def merged(cls, caches: Iterable["Cache"]) -> "Cache":
        return cls(entry for cache in caches for entry in cache.items())

    def once(self, key: Hashable, compute: Callable[[], T]) -> T:
        if key not in self:
            self[key] = compute()
        return cast(T, self[key])


class _HasResults(Protocol):
    results: Cache


Owner = TypeVar("Owner", bound=_HasResults)


def memoized(function: Callable[Concatenate[Owner, P], T]) -> Callable[Concatenate[Owner, P], T]:
    """Keep a function's results in its first argument, so that they last as long as that does."""

    @wraps(function)
    def lookup(owner: Owner, /, *args: P.args, **kwargs: P.kwargs) -> T:
        key = function, args, *kwargs.items()
        return owner.results.once(key, lambda: function(owner, *args, **kwargs))

    return lookup


def fit_key(group: Group, method: Method, table: ScoreTable) -> Hashable:
    """The cache key of a fit, which standard GKE and the checks share for the same table.

    The weight acts after the fit, and the banding only through the counts.
    """
    smoothing = replace(method, weight=PUBLISHED.weight, banding=PUBLISHED.banding)
    return replace(group, banding=PUBLISHED.banding), smoothing, table.counts.tobytes()
