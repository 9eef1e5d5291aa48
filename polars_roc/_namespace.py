"""What the frame namespace and its covariate-specific twin have in common."""

from functools import partial
from typing import TYPE_CHECKING, Generic, Literal, cast

from polars_roc.engine.columns import FrameT
from polars_roc.engine.request import Request, make_request

if TYPE_CHECKING:
    from polars_roc.engine.verb import Verb

Direction = Literal["higher", "lower", "auto"]


class Namespace(Generic[FrameT]):
    def __init__(self, frame: FrameT) -> None:
        self._frame: FrameT = frame
        self._request = partial(make_request, frame)

    def _run(self, request: Request, verb: "Verb") -> FrameT:
        from polars_roc.engine.execute import execute  # on first use, for a quick start

        return cast(FrameT, execute(request, verb))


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
