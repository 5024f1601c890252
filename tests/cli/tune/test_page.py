"""The page, driven with the mouse and the keyboard in headless Chromium."""

import base64
import io
import os
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

from tests.small_clips import HEIGHT, WIDTH, read_y4m, scene, with_noise, write_pair, write_y4m
from videodenoise.frame import Layout, Look
from videodenoise.report.outlines import MAGENTA
from videodenoise.report.pictures import Screen, to_bytes

# The first view may have to compile the kernels.
expect.set_options(timeout=120_000)
CHEAP = {"preset": "paper", "iterations": 2}


@pytest.fixture
def visit(served, browser):
    """Open a clip's page, which must ask no other server for anything and raise no error."""
    page = browser.new_page(viewport={"width": 1280, "height": 720}, reduced_motion="reduce")
    complaints, requests, addresses = [], [], []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.on("request", lambda request: requests.append(request.url))

    def go(name, **options):
        addresses.append(served(name, **options))
        page.goto(addresses[-1])
        return settled(page)

    yield go
    page.close()
    assert not [text for text in complaints if "willReadFrequently" not in text]
    assert all(url.startswith(tuple(addresses)) for url in requests)


def settled(page):
    expect(page.locator("#status")).to_have_attribute("data-state", re.compile("exact|error"))
    assert page.inner_text("#status") == "Exact: the job's pixels"
    return page


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=2)
    page.mouse.up()


def along(page, selector, fraction):
    box = page.locator(selector).bounding_box()
    return box["x"] + fraction * box["width"], box["y"] + box["height"] / 2


def zoom(page):
    return int(page.inner_text("#zoom").removesuffix("%")) // 100


def on_screen(page, x, y):
    """Where a pixel's corner is, while the whole frame is in view."""
    across, down = along(page, "#picture", 0.5)
    return across + (x - WIDTH / 2) * zoom(page), down + (y - HEIGHT / 2) * zoom(page)


def canvas(page):
    url = page.evaluate("new Promise(requestAnimationFrame).then(() => picture.toDataURL())")
    return np.asarray(Image.open(io.BytesIO(base64.b64decode(url.partition(",")[2]))))[..., :3]


def shown(page):
    """The frame on the canvas, whose every pixel has to be a square of one colour."""
    whole, height, width = canvas(page), HEIGHT * zoom(page), WIDTH * zoom(page)
    top, left = (len(whole) - height + 1) // 2, (whole.shape[1] - width + 1) // 2
    pixels = whole[top : top + height, left : left + width]
    frame = pixels[:: zoom(page), :: zoom(page)]
    assert np.array_equal(pixels, frame.repeat(zoom(page), 0).repeat(zoom(page), 1))
    return frame


def as_rgb(clip, index, lift=0):
    planes = tuple(plane[index] for plane in clip)
    return to_bytes(Screen(planes, Layout("yuv"), Look()).floats(planes), lift)


def run_job(page, state="finished"):
    page.click("#run")
    expect(page.locator("#outcome")).to_have_attribute("data-state", re.compile("ed$"))
    assert page.get_attribute("#outcome", "data-state") == state, page.inner_text("#outcome")


def test_the_command_shown_gives_the_buttons_pixels_after_a_strength_a_region_and_a_zone(
    visit, vdenoise, tmp_path
):
    noisy = with_noise(scene(10))
    write_y4m(tmp_path / "it's here.y4m", noisy)
    page = visit("it's here.y4m")
    page.fill("#strength", "1.3")
    page.click("#draw-region")
    drag(page, on_screen(page, 8, 4), on_screen(page, 56, 40))
    drag(page, along(page, "#lane", 0.4), along(page, "#lane", 0.7))
    page.fill("#strength", "0")
    flags = "--strength 1.3 --region 8,4,48,36 --zone 0.16-0.28,strength=0 --threads 1"
    expect(page.locator("#command")).to_contain_text("--zone")
    command = shlex.split(page.inner_text("#command"))
    assert command == ["vdenoise", "it's here.y4m", *flags.split()]

    run_job(page)
    by_button = read_y4m("it's here.denoised.y4m")
    os.remove("it's here.denoised.y4m")
    vdenoise(*command[1:])
    assert all(map(np.array_equal, by_button, read_y4m("it's here.denoised.y4m")))
    changed = by_button[0] != noisy[0]
    assert changed.any(axis=(1, 2)).tolist() == [True] * 4 + [False] * 3 + [True] * 3
    assert changed[:, 4:40, 8:56].sum() == changed.sum()


def test_scrubbing_and_keys_show_the_sources_and_the_jobs_true_pixels(visit, vdenoise, tmp_path):
    _, noisy = write_pair(tmp_path, frames=10)
    vdenoise("noisy.y4m", "--strength", 1.1)
    result, page = read_y4m("noisy.denoised.y4m"), visit("noisy.y4m")
    drag(page, along(page, "#strip", 0.15), along(page, "#strip", 0.55))
    for key in "ArrowUp", "f":
        page.keyboard.press(key)
    assert np.array_equal(shown(settled(page)), as_rgb(noisy, 5))
    page.keyboard.press("f")
    assert np.array_equal(shown(page), as_rgb(result, 5))
    for key in "ArrowRight", "ArrowRight", "ArrowRight", "ArrowLeft", "-":
        page.keyboard.press(key)
    expect(page.locator("#frame-number")).to_have_text("frame 7")
    assert np.array_equal(shown(settled(page)), as_rgb(result, 7))
    page.fill("#lift", "2")
    assert np.array_equal(shown(settled(page)), as_rgb(result, 7, lift=2))
    page.click("text=Removed")
    removed = (shown(page).astype(float) - 128) / int(
        page.inner_text("#right-tag")[len("Removed x") :]
    )
    assert np.median(abs(removed - (as_rgb(noisy, 7).astype(float) - as_rgb(result, 7)))) < 1


def test_the_loop_plays_the_frames_and_a_shot_becomes_a_zone_that_can_be_undone(visit, tmp_path):
    clean = scene(16)
    clean[0][8:] = 255 - clean[0][8:, ::-1]
    write_y4m(tmp_path / "cut.y4m", with_noise(clean, 4))
    page = visit("cut.y4m", **CHEAP)
    expect(page.locator("#cuts")).to_have_text("1 cut")
    page.keyboard.press("]")
    expect(page.locator("#frame-number")).to_have_text("frame 8")
    page.keyboard.press("a")
    page.fill("#keep_grain", "0.5")
    expect(page.locator("#command")).to_contain_text("--zone 0.32-,keep-grain=0.5")
    page.click("#undo")
    expect(page.locator("#command")).not_to_contain_text("--zone")
    for key in "3", "Space":
        page.keyboard.press(key)
    settled(page)
    brightness = (shown(page)[-1, 0].mean() for _ in range(500))
    assert any(level > 128 for level in brightness)
    assert any(level < 128 for level in brightness)


def test_a_noise_area_drawn_on_picture_is_warned_of_until_it_is_moved(visit, tmp_path):
    clean = scene(10)
    clean[0][:, 24:, ::6] = 230
    write_y4m(tmp_path / "bars.y4m", with_noise(clean, 4))
    page = visit("bars.y4m", **CHEAP)
    page.keyboard.press("n")
    drag(page, on_screen(page, 2, 26), on_screen(page, 34, 46))
    expect(page.locator("#command")).to_contain_text("--noise-area 2,26,32,20")
    expect(page.locator("#advice")).to_contain_text("picture")
    page.click(".area[data-name=noise_area] .reset")
    expect(page.locator("#advice")).to_be_empty()


def test_a_repair_that_the_analysis_offers_can_be_tried_and_is_outlined(visit, tmp_path):
    noisy = with_noise(scene(16), 3)
    noisy[0][:, 28::8, 4::8] = 255
    write_y4m(tmp_path / "stuck.y4m", noisy)
    page = visit("stuck.y4m", **CHEAP)
    expect(page.locator("#repairs .found", has_text="Hot pixels")).to_be_visible()
    page.locator("#faults p", has_text="--hot-pixels").get_by_text("Try").click()
    expect(page.locator("#command")).to_contain_text("--hot-pixels")
    page.keyboard.press("3")
    assert shown(settled(page))[36, 12].mean() < 128
    page.keyboard.press("5")
    expect(page.locator("#hint")).to_contain_text("% of the pixels replaced")
    assert (canvas(page) == MAGENTA).all(axis=2).any()


def test_a_file_is_replaced_only_when_the_user_agrees_and_the_input_never(visit, tmp_path):
    write_pair(tmp_path, frames=2)
    source, output = Path("noisy.y4m").read_bytes(), Path("noisy.denoised.y4m")
    output.write_text("mine")
    page = visit("noisy.y4m", **CHEAP)
    page.click("#run")
    page.click("text=Keep it")
    page.click("#run")
    expect(page.locator("#replace-name")).to_be_visible()
    assert output.read_text() == "mine"
    page.click("button[value=replace]")
    expect(page.locator("#outcome")).to_have_attribute("data-state", "finished")
    assert len(read_y4m(output)[0]) == 2
    page.fill("#output", "noisy.y4m")
    page.click("#dismiss")
    page.click("#run")
    expect(page.locator("#outcome")).to_have_attribute("data-state", "failed")
    assert Path("noisy.y4m").read_bytes() == source


def test_a_job_shows_its_progress_outlives_the_page_and_can_be_cancelled(visit, tmp_path):
    write_pair(tmp_path, frames=50)
    header, _, frames = Path("noisy.y4m").read_bytes().partition(b"\n")
    Path("long.y4m").write_bytes(header + b"\n" + frames * 200)
    page = visit("long.y4m", **CHEAP)
    page.fill("#strength", "1.5")
    page.click("#run")
    expect(page.locator("#progress-text")).to_contain_text(re.compile(r"/10,000 frames.* left"))
    page.reload()
    expect(page.locator("#strength")).to_have_value("1.5")
    page.click("#cancel")
    expect(page.locator("#outcome")).to_have_attribute("data-state", "cancelled")
    expect(page.locator("#run")).to_be_enabled()
    assert not Path("long.denoised.y4m").exists()


@pytest.mark.skipif(os.name == "nt", reason="Windows allows no such name")
def test_a_name_stays_text_and_a_wrong_setting_is_named(visit, tmp_path):
    name = """<img src=x onerror="document.title='ran'"> &amp; 東京.y4m"""
    write_y4m(tmp_path / name, with_noise(scene(2)))
    page = visit(name, **CHEAP)
    run_job(page)
    assert page.inner_text("h1") == name
    assert name.removesuffix("y4m") in page.inner_text("#outcome")
    page.fill("#region", "0,0,100,20")
    page.keyboard.press("Enter")
    for part in "#status", "#command":
        expect(page.locator(part)).to_contain_text("outside the 64x48 frame")
    expect(page.locator("#run")).to_be_disabled()
    assert page.locator("img").count() == 0
