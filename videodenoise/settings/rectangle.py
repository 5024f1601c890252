"""A rectangle of pixels, as `--region` and `--noise-area` take it."""

import re
from typing import NamedTuple

from videodenoise.errors import UsageError


class Rectangle(NamedTuple):
    x: int
    y: int
    width: int
    height: int

    @classmethod
    def parse(cls, value: object, name: str = "a rectangle") -> "Rectangle":
        """Read "X,Y,W,H" or four whole numbers."""
        is_numbers = not isinstance(value, str) and hasattr(value, "__len__")
        text = ",".join(map(str, value)) if is_numbers else str(value)  # type: ignore[call-overload]
        if match := re.fullmatch(",".join([r"\s*(\d{1,9})\s*"] * 4), text):
            rectangle = cls(*map(int, match.groups()))
            if rectangle.width and rectangle.height:
                return rectangle
        raise UsageError(
            f"{name} cannot be {text!r}; give its top left pixel, width and height as X,Y,W,H, "
            "such as 100,50,640,360"
        )

    @property
    def slices(self) -> tuple[slice, slice]:
        """Its rows and its columns."""
        return slice(self.y, self.y + self.height), slice(self.x, self.x + self.width)

    def moved(self, right: int, down: int) -> "Rectangle":
        return self._replace(x=self.x + right, y=self.y + down)

    def cells(self, down: int, across: int) -> "Rectangle":
        """The cells that it touches, in a grid of cells of `down` by `across` pixels."""
        x, y = self.x // across, self.y // down
        right, bottom = -(-(self.x + self.width) // across), -(-(self.y + self.height) // down)
        return Rectangle(x, y, right - x, bottom - y)

    def whole_cells(self, down: int, across: int) -> "Rectangle":
        """The cells that lie wholly within it."""
        x, y = -(-self.x // across), -(-self.y // down)
        right, bottom = (self.x + self.width) // across, (self.y + self.height) // down
        return Rectangle(x, y, right - x, bottom - y)

    def times(self, down: int, across: int) -> "Rectangle":
        return Rectangle(self.x * across, self.y * down, self.width * across, self.height * down)

    def is_inside(self, other: "Rectangle") -> bool:
        return self.overlap(other) == self

    def overlap(self, other: "Rectangle") -> "Rectangle | None":
        x, y = max(self.x, other.x), max(self.y, other.y)
        width = min(self.x + self.width, other.x + other.width) - x
        height = min(self.y + self.height, other.y + other.height) - y
        return Rectangle(x, y, width, height) if width > 0 and height > 0 else None

    def __str__(self) -> str:
        return ",".join(map(str, self))
