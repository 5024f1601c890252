"""`vdenoise add-noise`."""

from typing import Annotated

from videodenoise.cli import options
from videodenoise.cli.options import option, with_shared_options
from videodenoise.cli.progress import Display
from videodenoise.cli.summary import JobDisplay, outcome_lines
from videodenoise.media.options import Encoding, Trim
from videodenoise.noise import synthetic

_NOISE = "Noise"


@with_shared_options
def add_noise(
    source: options.Input,
    *,
    output: Annotated[str, option("--output -o", "OUTPUT", "The noisy clip.")],
    sigma: Annotated[
        float,
        option(
            "--sigma",
            "S",
            "The noise's standard deviation, on a 0-255 scale at any bit depth; "
            "at mid-grey, where it depends on brightness.",
            _NOISE,
        ),
    ],
    kind: Annotated[
        str,
        option(
            "--kind",
            "KIND",
            f"{', '.join(synthetic.KINDS)}. Default: white.",
            _NOISE,
            synthetic.KINDS,
        ),
    ] = "white",
    seed: Annotated[
        int, option("--seed", "N", "The same seed gives the same noise. Default: 0.", _NOISE)
    ] = 0,
    grain_size: Annotated[
        float | None, option("--grain-size", "PIXELS", "Grain's blur. Default: 0.8.", _NOISE)
    ] = None,
    read_noise: Annotated[
        float | None,
        option("--read-noise", "S", "Poisson-Gaussian noise in black. Default: sigma/4.", _NOISE),
    ] = None,
    trim: Trim,
    encoding: Encoding,
    overwrite: options.Overwrite = False,
    quiet: options.Quiet = False,
) -> None:
    """Add seeded noise to a clean clip. The output is lossless, unless its encoding is set.

    Examples:
        vdenoise add-noise clean.mkv -o noisy.y4m --sigma 20
        vdenoise add-noise clean.mkv -o film.mkv --sigma 12 --kind grain --seed 7
        vdenoise add-noise clean.mkv -o phone.mp4 --sigma 10 --kind poisson-gaussian --crf 26
    """
    from videodenoise.commands.add_noise import make_noisy_clip

    recipe = synthetic.NoiseRecipe(sigma, kind, seed, grain_size, read_noise)
    with Display(quiet) as display:
        listener = JobDisplay(display, "Adding noise")
        outcome = make_noisy_clip(source, output, recipe, trim, encoding, overwrite, listener)
    noise = f"{recipe.kind}, sigma {sigma:g}, seed {seed}"
    display.note(*outcome_lines("Added noise to", outcome, [("Noise", noise)]))
