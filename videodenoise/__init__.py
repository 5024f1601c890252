"""Denoise video with no tuning. Everything that is not exported here is private."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from videodenoise.commands.analyze import analyze_file
    from videodenoise.engine.arrays import denoise, denoise_frames, estimate_noise, noise_profile
    from videodenoise.errors import DenoiseError, UsageError
    from videodenoise.jobs.run import denoise_file
    from videodenoise.noise.profile import NoiseProfile, PlaneNoise
    from videodenoise.noise.profile_file import load_profile, save_profile
    from videodenoise.quality.metrics import psnr, ssim
    from videodenoise.quality.scores import FrameScore

__version__ = "0.1.0"

__all__ = [
    "DenoiseError",
    "FrameScore",
    "NoiseProfile",
    "PlaneNoise",
    "UsageError",
    "analyze_file",
    "denoise",
    "denoise_file",
    "denoise_frames",
    "estimate_noise",
    "load_profile",
    "noise_profile",
    "psnr",
    "save_profile",
    "ssim",
]

# Each name is imported on first use: Numba and PyAV alone take longer than `--help` may.
_HOMES = {
    "commands.analyze": ("analyze_file",),
    "engine.arrays": ("denoise", "denoise_frames", "estimate_noise", "noise_profile"),
    "errors": ("DenoiseError", "UsageError"),
    "jobs.run": ("denoise_file",),
    "noise.profile": ("NoiseProfile", "PlaneNoise"),
    "noise.profile_file": ("load_profile", "save_profile"),
    "quality.metrics": ("psnr", "ssim"),
    "quality.scores": ("FrameScore",),
}

if not TYPE_CHECKING:  # so that a type checker still catches a misspelt name

    def __getattr__(name: str) -> Any:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{home}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
