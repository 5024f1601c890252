"""A noisy copy of a clean clip, for testing and comparing."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from videodenoise.jobs.run import run_job
from videodenoise.jobs.spec import Job, Listener, Outcome
from videodenoise.media.names import picture_kind
from videodenoise.media.options import AUTOMATIC, Encoding, Trim
from videodenoise.noise.synthetic import NoiseRecipe, add_noise
from videodenoise.settings import Settings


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
    if replace(encoding, depth=None) == AUTOMATIC and picture_kind(Path(output)) != "jpeg":
        encoding = replace(encoding, lossless=True)
    job = Job(source, output, Settings(), trim=trim, encoding=encoding, overwrite=overwrite)
    return run_job(replace(job, transform=partial(add_noise, recipe=recipe)), listener)
