"""The one table of repairs, in the order in which they run."""

from importlib import import_module
from typing import NamedTuple

from videodenoise.errors import UsageError
from videodenoise.motion.stage import FindMotion
from videodenoise.settings import Settings
from videodenoise.stage import Stage


class RepairEntry(NamedTuple):
    option: str
    stages: tuple[str, ...]  # as "module.Class"; they are imported late, since OpenCV loads slowly
    for_film: bool  # it works within the gate, and not between the bars
    # For `analyze`: the severity from which it gives the advice. Each lies above what is found in
    # clean footage, where fast motion passes for dust now and then, and a hand for weave.
    min_severity: float
    advice: str
    is_spatial: bool = False  # it can work on a frame alone
    mimicked_by: str = ""  # where this other fault is found, the advice is not given


# A sensor's faults go first, as they would hold the motion still. The picture is moved last: a
# scratch stays with the gate, and moving would spread the rest.
REPAIRS = (
    RepairEntry(
        "fixed_pattern",
        ("fixed_pattern.RemoveLineOffsets", "fixed_pattern.RemovePixelOffsets"),
        False,
        0.8,
        "Columns, rows or pixels have offsets of about {:.1f} levels that stay in their places. "
        "If they are the sensor's, add --fixed-pattern.",
    ),
    RepairEntry(
        "hot_pixels",
        ("hot_pixels.RemoveHotPixels",),
        False,
        12,
        "At least {:.0f} pixels stand out from their neighbours in every frame. "
        "If they are faults of the sensor, and not stars, add --hot-pixels.",
        is_spatial=True,
        mimicked_by="dust",  # compressed film, which freezes its grain
    ),
    RepairEntry(
        "fireflies",
        ("fireflies.RemoveFireflies",),
        False,
        1e-4,
        "About {:.2%} of the pixels are far too bright for one frame. "
        "If they are not sparks or glints, add --fireflies.",
        is_spatial=True,
    ),
    RepairEntry(
        "interference",
        ("interference.RemoveInterference",),
        False,
        0.5,
        "A wave of {:.1f} levels lies over the picture and does not move with it. "
        "If that is herringbone or hum, add --interference.",
    ),
    RepairEntry(
        "dejitter",
        ("jitter.Dejitter",),
        False,
        0.25,
        "Lines start early or late by about {:.1f} pixels, as on tape. Add --dejitter.",
    ),
    RepairEntry(
        "deflicker",
        ("flicker.stage.RemoveFlicker",),
        True,
        0.008,
        "The brightness jumps by about {:.1%} from frame to frame. "
        "If that is flicker, add --deflicker.",
    ),
    RepairEntry(
        "scratches",
        ("scratches.lines.RemoveLines", "scratches.streaks.RemoveStreaks"),
        True,
        1,
        "Lines or streaks that do not move with the scene run down the picture. "
        "If they are scratches, add --scratches.",
        mimicked_by="fixed_pattern",
    ),
    RepairEntry(
        "dust",
        ("dust.stage.RemoveDust",),
        True,
        1.5,
        "A typical frame has at least {:.0f} specks that its neighbours lack. "
        "If they are dust or dropouts, and not rain or snow, add --dust.",
    ),
    RepairEntry(
        "stabilize",
        ("weave.Stabilize",),
        True,
        0.25,
        "The whole picture jumps by about {:.1f} pixels from frame to frame. "
        "If that is gate weave, add --stabilize.",
    ),
)


def repair_stages(settings: Settings) -> list[Stage]:
    """They follow the stages that find repeats, cuts and bars."""
    asked = [entry for entry in REPAIRS if entry.option in settings.asked_repairs]
    if not asked:
        return []
    if settings.radius == 0 and (temporal := [e.option for e in asked if not e.is_spatial]):
        raise UsageError(
            f"{temporal[0].replace('_', '-')} compares frames, which a radius of 0 forbids; "
            "give a radius of 1 or more, or leave that repair off"
        )
    from videodenoise.restore.gate import FindGate
    from videodenoise.restore.repair import CheckSize, Repair, RoundRepairs

    stages: list[Stage] = [CheckSize()]
    for for_film in False, True:
        names = [name for entry in asked if entry.for_film == for_film for name in entry.stages]
        group = [_stage(name, settings.radius) for name in names]
        moving = [stage for stage in group if "backward" in stage.needs]
        stages += [FindGate()] if group and for_film else []
        stages += [stage for stage in group if stage not in moving]
        stages += [FindMotion(), *moving] if moving else []
    first = [isinstance(stage, Repair) for stage in stages].index(True)
    return [*stages, RoundRepairs(sum(stage.radius for stage in stages[first + 1 :]))]


def _stage(name: str, radius: int | None) -> Stage:
    module, _, class_name = name.rpartition(".")
    stage = getattr(import_module(f"{__package__}.{module}"), class_name)()
    if radius is not None:
        stage.fill_radius = min(stage.fill_radius, radius)
    return stage
