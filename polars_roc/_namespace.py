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
