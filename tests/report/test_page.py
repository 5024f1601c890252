"""The HTML report, as headless Chromium shows it."""

import base64
import io
import os

import numpy as np
import pytest
from PIL import Image

from tests.small_clips import CHEAP, psnr_by_frame, read_y4m, write_pair
from videodenoise.quality.scores import FrameScore
from videodenoise.report.formats import write_report
from videodenoise.report.results import Report, Run

MARKUP = """<img src=x onerror="document.title='ran'"> &amp; 東京"""


@pytest.fixture
def visit(browser, tmp_path):
    """Open a report, which must ask for no other file and give the console nothing to say."""
    page = browser.new_page(viewport={"width": 900, "height": 900})
    complaints, requests = [], []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.on("request", lambda request: requests.append(request.url))

    def go(name):
        page.goto((tmp_path / name).as_uri())
        return page

    yield go
    page.close()
    assert not complaints
    assert len([url for url in requests if not url.startswith("data:")]) == 1


def pixels(content):
    return np.asarray(Image.open(io.BytesIO(content)).convert("L"), float)


def embedded(image):
    return pixels(base64.b64decode(image.get_attribute("src").partition(",")[2]))


def roughness(page):
    """Of the lower part of the slider's picture on screen, clear of the badges and the edges."""
    shot = pixels(page.locator("#wipe").screenshot())
    return np.abs(np.diff(shot[-60:-10, 20:-20], axis=0)).mean()


def test_a_jobs_page_has_every_part_and_a_slider_that_wipes(vdenoise, visit, tmp_path):
    clean, _ = write_pair(tmp_path)
    vdenoise("noisy.y4m", "--reference", "clean.y4m", "--report", "report.html")
    page, result = visit("report.html"), read_y4m("noisy.denoised.y4m")[0]
    assert page.locator("h2").all_inner_texts() == [
        "Before and after",
        "What was removed",
        "Where OSA's windows stopped growing",
        "PSNR",
        "Noise profile",
        "Settings",
    ]
    assert page.evaluate("[...document.images].map(i => i.naturalWidth > 0)") == [True] * 6
    assert f"{psnr_by_frame(result, clean[0]).mean():.2f}" in page.inner_text("table.figures")
    after = embedded(page.get_by_alt_text("After denoising"))
    assert np.abs(after - (result[3] - 16.0) * 255 / 219).max() < 2
    shares = [float(text.split()[-1][:-1]) for text in page.locator(".key li").all_inner_texts()]
    assert sum(shares) == pytest.approx(100, abs=0.05)

    box = page.locator("#wipe").bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"], box["y"] + 50)
    page.mouse.up()
    all_before = roughness(page)
    page.keyboard.press("Home")
    assert roughness(page) < all_before / 3

    page.select_option("#zoom", "1")
    assert page.locator("#wipe").bounding_box()["width"] == 64


def test_a_comparisons_page_shows_the_chosen_run_and_fits_a_phone(vdenoise, visit, tmp_path):
    write_pair(tmp_path, frames=2)
    vdenoise("compare", "noisy.y4m", "--methods", "paper:strength=0,paper", "--report", "all.html")
    page = visit("all.html")
    untouched = roughness(page)
    page.select_option("#run", "paper")
    assert roughness(page) < 0.75 * untouched
    assert page.get_by_alt_text("What was removed").locator("visible=true").count() == 1
    assert "Give --reference" in page.inner_text("body")
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


@pytest.mark.skipif(os.name == "nt", reason="Windows allows no such name")
def test_a_files_name_stays_text(vdenoise, visit, tmp_path):
    write_pair(tmp_path, frames=2)
    (tmp_path / "noisy.y4m").rename(f"{MARKUP}.y4m")
    vdenoise(f"{MARKUP}.y4m", *CHEAP, "--report", "report.html")
    page = visit("report.html")
    assert page.inner_text("h1") == f"{MARKUP}.y4m"
    assert page.title().startswith(MARKUP)
    assert page.locator("img:not([alt])").count() == 0


def test_tags_in_warnings_and_every_other_text_stay_text(visit, tmp_path):
    text = f"</title></style></script>{MARKUP}"
    run = Run(text, [FrameScore(0, 20, 30)], {text: text})
    write_report(tmp_path / "report.html", Report(text, [run], text, text, [text]))
    page = visit("report.html")
    assert page.inner_text(".warning") == text
    assert page.inner_text("body").count(text) == 10
    assert page.locator("img:not([alt])").count() == 0
