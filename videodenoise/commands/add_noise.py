"""A noisy copy of a clean clip, for testing and comparing."""

from dataclasses import replace
from pathlib import Path

from videodenoise.jobs.pipeline import transform_file
from videodenoise.jobs.spec import Listener, Outcome
from videodenoise.media.names import picture_kind
from videodenoise.media.options import AUTOMATIC, Encoding, Trim
from videodenoise.noise.synthetic import NoiseRecipe, add_noise


def make_noisy_clip(
    source: str,
    output: str,
    recipe: NoiseRecipe,
    trim: Trim,
    encoding: Encoding,
    overwrite: bool,
    listener: Listener,
) -> Outcome:
    """A lossy codec would change the noise, so none is used unless it is asked for."""
    if encoding == AUTOMATIC and picture_kind(Path(output)) != "jpeg":
        encoding = replace(encoding, lossless=True)
    return transform_file(
        source,
        output,
        lambda frames, layout, _lead: add_noise(frames, layout, recipe),
        trim=trim,
        encoding=encoding,
        overwrite=overwrite,
        listener=listener,
    )
