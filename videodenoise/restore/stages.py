"""Which repairs run, and in what order. They follow the stages that find repeats, cuts and bars."""

from importlib import import_module

from videodenoise.motion.stage import FindMotion
from videodenoise.settings import Settings
from videodenoise.stage import Stage

# By option, with the module and class of each stage. They are imported when they are asked for,
# since OpenCV is slow to load. The sensor's faults go first, as they would hold the motion still.
# The picture is moved last: a scratch stays with the gate, and moving would spread the rest.
_WITHOUT_MOTION = (
    ("fixed_pattern", "fixed_pattern", "RemoveLineOffsets"),
    ("hot_pixels", "hot_pixels", "RemoveHotPixels"),
)
_WITH_MOTION = (
    ("fixed_pattern", "fixed_pattern", "RemovePixelOffsets"),
    ("fireflies", "fireflies", "RemoveFireflies"),
    ("interference", "interference", "RemoveInterference"),
    ("dejitter", "jitter", "Dejitter"),
    ("deflicker", "flicker.stage", "RemoveFlicker"),
    ("scratches", "scratches", "RemoveScratches"),
    ("dust", "dust.stage", "RemoveDust"),
    ("stabilize", "weave", "Stabilize"),
)


def repair_stages(settings: Settings) -> list[Stage]:
    first, later = (
        [
            getattr(import_module(f"{__package__}.{module}"), name)()
            for option, module, name in table
            if option in settings.asked_repairs
        ]
        for table in (_WITHOUT_MOTION, _WITH_MOTION)
    )
    return [*first, FindMotion(), *later] if later else first
