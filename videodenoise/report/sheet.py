"""The preview picture: a frame before and after and what was removed, whole and in crops."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from videodenoise.report.lift import lift_text
from videodenoise.report.pictures import Rgb, Views, display_aspect, matched_views
from videodenoise.report.results import Snapshot

# Three columns of this width fit a 1920-pixel screen, so that 100% can be seen as 100%.
_COLUMN_WIDTH = 624
_MIN_COLUMN_WIDTH = 300
_GAP = 8
_LABEL_HEIGHT = 26
_BACKGROUND, _INK = (30, 31, 34), (232, 233, 236)
_CROP_COLOURS = ((255, 212, 59), (102, 217, 232))
# Crops are chosen on a reduced copy, in which noise has mostly averaged out.
_REDUCTION = 8


@dataclass(frozen=True)
class _CellGeometry:
    whole: tuple[int, int]  # the size at which the frame is drawn
    scale: float  # drawn over stored height
    boxes: Sequence[tuple[int, int, int, int]]
    zoom: int  # of the crops

    @property
    def width(self) -> int:
        return max(self.whole[0], _MIN_COLUMN_WIDTH, 2 * self.crop_size[0] + _GAP)

    @property
    def crop_size(self) -> tuple[int, int]:
        left, top, right, bottom = self.boxes[0]
        return self.zoom * (right - left), self.zoom * (bottom - top)

    @property
    def height(self) -> int:
        return _LABEL_HEIGHT + self.whole[1] + _GAP + self.crop_size[1]


def preview_sheet(
    title: str,
    results: Sequence[tuple[str, Snapshot]],
    centre: tuple[int, int] | None = None,
    mark: bool = False,
    lift: float = 0,
    zoom: int | None = None,
) -> Image.Image:
    """Lay out labelled results of one frame.

    `centre` is the (x, y) of the first crop, `lift` is in stops, and `zoom` enlarges the crops.
    """
    shown = matched_views([snapshot for _, snapshot in results], mark, lift)
    first, smoothest = shown[0], max(shown, key=lambda view: view.removed.std())
    aspect = display_aspect(first.before, results[0][1].look)
    geometry = _geometry(smoothest, aspect, centre, zoom)
    removed = f"Removed, x{first.gain}" if first.gain > 1 else "Removed"
    cells = {(0, 0): ("Before", first.before)}
    for column, ((label, _), view) in enumerate(zip(results, shown, strict=True), 1):
        cells[column, 0] = (label, view.after)
        cells[(column, 1) if len(results) > 1 else (2, 0)] = (removed, view.removed)

    step_x, step_y = geometry.width + _GAP, geometry.height + _GAP
    columns, rows = (1 + max(place[axis] for place in cells) for axis in (0, 1))
    size = (_GAP + columns * step_x, rows * step_y + _LABEL_HEIGHT)
    sheet = Image.new("RGB", size, _BACKGROUND)
    for (column, row), (label, picture) in cells.items():
        cell = _cell(label, picture, geometry, marked=not column)
        sheet.paste(cell, (_GAP + column * step_x, row * step_y))
    caption = f"{title}. Whole frame at {geometry.scale:.0%}, crops at {geometry.zoom:.0%}."
    if lift:
        caption += f" Shadows {lift_text(lift)}."
    _write(sheet, (_GAP, rows * step_y), caption, 14)
    return sheet


def _geometry(
    view: Views, aspect: float, centre: tuple[int, int] | None, zoom: int | None
) -> _CellGeometry:
    height, width = view.before.shape[:2]
    scale = min(1, _COLUMN_WIDTH / max(height * aspect, height))
    whole = max(1, round(height * aspect * scale)), max(1, round(height * scale))
    # A frame that is already shown at 100% has its crops enlarged.
    zoom = zoom or (2 if whole == (width, height) else 1)
    side = (max(*whole, _MIN_COLUMN_WIDTH) - _GAP) // 2 // zoom
    crop = min(side, width), min(side, height)
    detailed, flat = _crop_centres(view, crop)
    boxes = []
    for x, y in (centre or detailed, flat):
        left = min(max(x - crop[0] // 2, 0), width - crop[0])
        top = min(max(y - crop[1] // 2, 0), height - crop[1])
        boxes.append((left, top, left + crop[0], top + crop[1]))
    return _CellGeometry(whole, scale, boxes, zoom)


def _crop_centres(view: Views, crop: tuple[int, int]) -> list[tuple[int, int]]:
    """Where detail is most at risk, and apart from it, where noise stands out most."""
    grey, noise = (
        np.asarray(Image.fromarray(p.astype(np.float32).mean(axis=2)).reduce(_REDUCTION))
        for p in (view.after, np.abs(view.removed.astype(np.int16) - 128))
    )
    # The root lets much fine detail outweigh one hard edge, such as that of a black bar.
    edges = sum(np.sqrt(np.abs(np.diff(grey, axis=a, prepend=grey.take([0], a)))) for a in (0, 1))
    columns, rows = (max(1, side // _REDUCTION) for side in crop)
    detail = _box_means(np.asarray(edges), rows, columns)
    top, left = np.unravel_index(detail.argmax(), detail.shape)
    ys, xs = np.indices(detail.shape)
    overlap = np.maximum(1 - abs(ys - top) / rows, 0) * np.maximum(1 - abs(xs - left) / columns, 0)
    noise_to_detail = (_box_means(noise, rows, columns) + 1e-3) / (1 + detail) * (1 - overlap) ** 4
    return [
        (int(x) * _REDUCTION + crop[0] // 2, int(y) * _REDUCTION + crop[1] // 2)
        for y, x in ((top, left), np.unravel_index(noise_to_detail.argmax(), noise_to_detail.shape))
    ]


def _box_means(values: np.ndarray, rows: int, columns: int) -> np.ndarray:
    for axis, size in enumerate((rows, columns)):
        values = np.lib.stride_tricks.sliding_window_view(values, size, axis).mean(axis=-1)
    return values


def _cell(label: str, picture: Rgb, geometry: _CellGeometry, *, marked: bool) -> Image.Image:
    cell = Image.new("RGB", (geometry.width, geometry.height), _BACKGROUND)
    image, draw = Image.fromarray(picture), ImageDraw.Draw(cell)
    _write(cell, (0, 4), label, 16)
    margin = (geometry.width - geometry.whole[0]) // 2
    cell.paste(image.resize(geometry.whole, Image.Resampling.LANCZOS), (margin, _LABEL_HEIGHT))
    stretch = geometry.whole[0] / image.width, geometry.whole[1] / image.height
    top = geometry.height - geometry.crop_size[1]
    for index, (box, colour) in enumerate(zip(geometry.boxes, _CROP_COLOURS, strict=True)):
        left = index * (geometry.width - geometry.crop_size[0])
        cell.paste(
            image.crop(box).resize(geometry.crop_size, Image.Resampling.NEAREST), (left, top)
        )
        draw.rectangle((left, top - 3, left + geometry.crop_size[0] - 1, top - 2), colour)
        if marked:
            x0, x1 = (margin + round(x * stretch[0]) for x in box[::2])
            y0, y1 = (_LABEL_HEIGHT + round(y * stretch[1]) for y in box[1::2])
            draw.rectangle((x0, y0, max(x0, x1 - 1), max(y0, y1 - 1)), outline=colour, width=2)
    return cell


def _write(image: Image.Image, at: tuple[int, int], text: str, size: int) -> None:
    ImageDraw.Draw(image).text(at, text, _INK, ImageFont.load_default(size))
