"""Make docs/before-after.png: the sample's middle frame, before and after the default settings."""

from pathlib import Path

from PIL import Image, ImageDraw, ImageFont

from videodenoise.engine.stream import denoise_planes
from videodenoise.media.read.opening import open_source
from videodenoise.quality.scores import score_frame
from videodenoise.report.pictures import views
from videodenoise.report.results import Snapshot
from videodenoise.settings import Settings

ROOT = Path(__file__).resolve().parent.parent
GAP = 6


def labelled(picture: Image.Image, text: str) -> Image.Image:
    draw, font = ImageDraw.Draw(picture, "RGBA"), ImageFont.load_default(15)
    left, top, right, bottom = draw.textbbox((12, 9), text, font)
    draw.rounded_rectangle((left - 6, top - 5, right + 6, bottom + 5), 3, (0, 0, 0, 190))
    draw.text((12, 9), text, "white", font)
    return picture


def main() -> None:
    with open_source(ROOT / "samples/clean.mp4") as source:
        clean = [picture.planes for picture in source.pictures()]
    with open_source(ROOT / "samples/noisy.mp4") as source:
        noisy, clip = [picture.planes for picture in source.pictures()], source.clip
    middle = len(noisy) // 2
    result = list(denoise_planes(noisy, clip.layout, Settings()))[middle]
    score = score_frame(middle, result.planes, clean[middle], clip.layout, noisy=noisy[middle])
    shown = views(Snapshot(middle, noisy[middle], result, clip.layout, clip.look))

    sheet = Image.new("RGB", (2 * clip.width + GAP, clip.height), "white")
    sheet.paste(labelled(Image.fromarray(shown.before), f"Before: {score.psnr_noisy:.1f} dB"))
    after = labelled(Image.fromarray(shown.after), f"After: {score.psnr:.1f} dB")
    sheet.paste(after, (clip.width + GAP, 0))
    path = ROOT / "docs/before-after.png"
    sheet.save(path, optimize=True)
    print(path)


if __name__ == "__main__":
    main()
