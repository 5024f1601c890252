"""Make docs/tune.png: the page of `vdenoise tune` on the sample clip, with a zone."""

from bench.setup import ROOT
from bench.tune import browser_page, tuning, wait_for
from PIL import Image

FLAGS = "--at 0.46 --strength 1.1 --zone 0.666-,strength=1.4,keep-grain=0.2"


def main() -> None:
    path = ROOT / "docs/tune.png"
    with (
        browser_page({"width": 1320, "height": 900}) as page,
        tuning(ROOT / "samples/noisy.mp4", *FLAGS.split()) as (address, _),
    ):
        page.goto(address)
        wait_for(page, "#status[data-state=exact]")
        wait_for(page, "#findings p + p")
        page.screenshot(path=path)
    Image.open(path).convert("RGB").save(path, optimize=True)
    print(path)


if __name__ == "__main__":
    main()
