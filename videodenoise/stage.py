"""The interface of the engine's stages, and running a list of them."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Generic, NamedTuple, TypeVar

from videodenoise.checkpoints import checkpoint
from videodenoise.compute.threads import Workers
from videodenoise.compute.window import Window, frame_of, sliding
from videodenoise.frame import Frame

T = TypeVar("T")
R = TypeVar("R")
Frames = Iterator[Frame]
Summary = dict[str, str | float | bool]


class Stage(ABC):
    """Frames in, frames out. A stage knows of no file, prints nothing, and keeps no state."""

    name: str  # in the benchmark's table
    radius: int = 0  # the frames each way on which a result depends
    border: int = 0  # the pixels beyond the picture's edge that its kernels read or write
    needs: tuple[str, ...] = ()  # the fields of `Frame` that earlier stages must have filled in
    gives: tuple[str, ...] = ()  # the fields that it fills in
    averages_estimates: bool = False  # of other frames, which themselves average further ones
    float_frames: float = 0  # the memory that it holds in mid-shot, in whole frames of floats
    hands_over: bool = False  # the next stage runs on another thread, even if there are few

    @abstractmethod
    def run(self, frames: Frames, workers: Workers) -> Frames: ...

    def summary(self) -> Summary:
        """What it adds to the settings that are shown."""
        return {}

    def within(self, radius: int) -> "Stage":
        """The stage as it is if it may average pixels from at most `radius` frames each way."""
        return self

    def margin(self, later: int) -> int:
        """The frames each way that it needs, if the later stages need `later`."""
        return self.radius + later


def check_order(stages: Sequence[Stage]) -> None:
    """Raise TypeError if a stage needs a field of `Frame`, or a border, that none before gives."""
    given: set[str] = set()
    padding = 0
    for stage in stages:
        padding = stage.border if "grids" in stage.gives else padding
        missing = sorted(set(stage.needs) - given)
        missing += [f"a border of {stage.border}"] * (stage.border > padding)
        if missing:
            raise TypeError(
                f"{type(stage).__name__} needs {', '.join(missing)} from a stage before"
            )
        given.update(stage.gives)


def margin_of(stages: Sequence[Stage]) -> int:
    """The input frames each way on which an output frame can depend."""
    return stages[0].margin(margin_of(stages[1:])) if stages else 0


def run_stages(
    stages: Sequence[Stage],
    frames: Frames,
    workers: Workers,
    hand_over: Callable[[Stage, Frames], Frames] = lambda _, frames: frames,
) -> Frames:
    """Before each stage, the lead-in is cut to what that stage and the later ones read."""
    for index, stage in enumerate(stages):
        frames = _with_lead_in(frames, margin_of(stages[index:]))
        frames = hand_over(stage, stage.run(map(checkpoint, frames), workers))
    return _with_lead_in(frames, 0)


def _with_lead_in(frames: Frames, count: int) -> Frames:
    kept: deque[Frame] = deque(maxlen=count + 1)
    for frame in frames:
        kept.append(frame)
        if frame.lead_in < frame.repeat_count:
            del frame  # this generator lasts as long as the clip
            while kept:
                yield kept.popleft()
            yield from frames


class Tagged(NamedTuple, Generic[T]):
    """A frame with what a stage has computed for it."""

    frame: Frame
    tag: T


def shot_windows(items: Iterable[T], radius: int) -> Iterator[Window[T]]:
    """A window on each item, cut short at the ends of its shot. See `frame_of` for the items."""
    return sliding(items, radius, lambda item: frame_of(item).starts_shot)


def map_windows(
    function: Callable[[Window[T]], R], items: Iterable[T], radius: int, workers: Workers
) -> Iterator[R]:
    """`function` of each of the `shot_windows`, in the pool."""
    return workers.in_order(function, map(Window.copy, shot_windows(items, radius)), workers.lead)
