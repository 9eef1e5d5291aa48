"""What the frame namespace and its covariate-specific twin have in common."""

from collections.abc import Callable, Mapping, Sequence
from inspect import signature
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeVar, cast

import polars as pl

from polars_roc.api.docstrings import OF_VERBS, with_arguments
from polars_roc.engine.columns import FrameT, IntoColumn
from polars_roc.engine.matrix import Matrix
from polars_roc.engine.request import Request, make_request
from polars_roc.options.outcomes import Censored, Classes, Concordance

if TYPE_CHECKING:
    from polars_roc.engine.verb import Verb

V = TypeVar("V")
IntoStatus = IntoColumn | Classes | Censored | Concordance
Classifier = Mapping[Any, IntoColumn]
IntoMarkers = (
    IntoColumn
    | Classifier
    | Sequence[IntoColumn | Classifier]
    | pl.Series
    | pl.DataFrame
    | pl.LazyFrame
    | Matrix
)
Direction = Literal["higher", "lower", "auto"] | Mapping[str, Literal["higher", "lower"]]


_SHARED = {*signature(make_request).parameters}


class Namespace(Generic[FrameT]):
    """Each verb starts by taking its `arguments`. The shared ones go to the request, and the rest
    to the verb's own class, so that neither is listed a second time."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        with_arguments(OF_VERBS)(cls)

    def __init__(self, frame: FrameT) -> None:
        self._frame: FrameT = frame

    def _prepared(
        self, verb: Callable[..., V], arguments: dict[str, Any], **more: Any
    ) -> tuple[Request, V]:
        named: dict[str, Any] = {
            name: value for name, value in arguments.items() if name != "self"
        } | more
        request = make_request(
            self._frame, **{name: named.pop(name) for name in _SHARED & {*named}}
        )
        return request, verb(request, **named)

    def _run(self, verb: Callable[..., "Verb"], arguments: dict[str, Any], **more: Any) -> FrameT:
        from polars_roc.engine.execute import execute  # on first use, for a quick start

        return cast(FrameT, execute(*self._prepared(verb, arguments, **more)))


class _Accessor:
    def __init__(self, namespace: type) -> None:
        self._namespace = namespace

    def __get__(self, frame: object, owner: type | None = None) -> object:
        return self._namespace if frame is None else self._namespace(frame)


def keep_no_namespace(namespace: type, *frames: type) -> None:
    """Polars stores a namespace on its frame. As the namespace holds the frame too, a frame that
    was dropped would stay in memory until the garbage collector came by."""
    for frame in frames:
        frame.roc = _Accessor(namespace)  # type: ignore[attr-defined]
