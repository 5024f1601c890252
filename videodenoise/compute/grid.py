"""Planes with a mirrored border, so that kernels read past the edge with no test for it."""

import ctypes
import functools
import threading
import weakref
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from videodenoise.compute.jit import kernel
from videodenoise.compute.planes import Plane, shrink
from videodenoise.compute.simd import (
    LANES,
    LARGEST_HALF,
    WIDE,
    deinterleave,
    load,
    pixels,
    single,
    store,
)

_LINE_FLOATS = 16  # rows start on a cache line
_HUGE_PAGE_FLOATS = 1 << 19
# Kernels work in whole tiles and vectors, which may overhang the picture.
_OVERHANG_ROWS = 16
_OVERHANG_COLUMNS = 5 * LANES
_SLAB_FLOATS = 8 << 20
_MAX_SLAB_PLANES = 32

_thread_state = threading.local()


def address(plane: Plane) -> int:
    """Where the plane's first pixel lies. The caller keeps the plane alive while it is used."""
    return plane.__array_interface__["data"][0]


def _address_type(dtype: Any) -> type:
    """Kernels are specialised on an address's type, from which `simd.pixels` tells the pixels'.

    Pointer types would not do, since Numba has no halves.
    """
    return np.intp if dtype == np.float16 else np.float64 if dtype == np.uint8 else np.uintp


def typed_address(plane: Plane) -> Any:
    return _address_type(plane.dtype)(address(plane))


def row_stride(plane: Plane) -> int:
    """Pixels from row to row."""
    return plane.strides[0] // plane.itemsize


def as_floats(plane: Plane) -> Plane:
    """The plane in single precision, which it may be in already."""
    if plane.dtype == np.float32:
        return plane
    return copy_pixels(plane, np.empty(plane.shape, np.float32))


def copy_pixels(source: Plane, target: Plane, gain: float = 1.0, offset: float = 0.0) -> Plane:
    """target = gain * source + offset. NumPy converts halves ten times as slowly as a kernel."""
    is_in_rows = source.shape[1] >= LANES and source.strides[1] == source.itemsize
    if is_in_rows and source.dtype.char in "Bef":
        (height, width), strides = source.shape, (row_stride(source), row_stride(target))
        addresses = typed_address(source), typed_address(target)
        _convert(*addresses, *strides, height, width, single(gain), single(offset))
    else:
        values = source * single(gain) + single(offset)
        target[...] = np.minimum(values, LARGEST_HALF) if target.dtype == np.float16 else values
    return target


@kernel
def _convert(
    source: int,
    target: int,
    step: int,
    stride: int,
    height: int,
    width: int,
    gain: float,
    offset: float,
) -> None:
    for y in range(height):
        for start in range(0, width, LANES):
            x = min(start, width - LANES)
            values = load(pixels(source), y * step + x, LANES)
            store(pixels(target), y * stride + x, values * gain + offset)


@kernel
def _halve(source: int, target: int, step: int, stride: int, height: int, width: int) -> None:
    """`shrink` by two, between planes of grids."""
    for y in range(height):
        for x in range(0, width, LANES):
            at = 2 * (y * step + x)
            rows = load(pixels(source), at, WIDE) + load(pixels(source), at + step, WIDE)
            left, right = deinterleave(rows)
            store(pixels(target), y * stride + x, (left + right) * 0.25)


def aligned(count: int) -> Plane:
    """Uninitialised floats that start on a cache line, or if they are many fill huge pages."""
    unit = _HUGE_PAGE_FLOATS if 2 * count > _HUGE_PAGE_FLOATS else _LINE_FLOATS
    floats = np.empty(-(-count // unit) * unit + unit, np.float32)
    return floats[-address(floats) // 4 % unit :][:count]


def cleared(array: Plane) -> Plane:
    """Zero a contiguous array. NumPy's `fill` would hold the GIL."""
    ctypes.memset(address(array), 0, array.nbytes)
    return array


def _slab(count: int, most: int) -> list[memoryview]:
    """Room for up to `most` planes. NumPy asks for huge pages for an array as large as a slab,
    without which a block's eight rows lie in eight pages.
    """
    planes = max(min(_SLAB_FLOATS // count, most), 1)
    return [plane.data for plane in np.split(aligned(planes * count), planes)]


def scratch(count: int) -> Plane:
    """This thread's working memory, kept between calls so that it stays in cache."""
    if len(getattr(_thread_state, "scratch", ())) < count:
        _thread_state.scratch = cleared(aligned(count))
    return _thread_state.scratch


@dataclass(frozen=True)
class Grid:
    """The memory layout that all planes of one size share.

    A plane of the grid is an ordinary array of the picture's shape: a view into a larger one that
    holds the border. Planes are of the grid's `dtype`, unless they ask for another.
    """

    height: int
    width: int
    border: int
    dtype: type = np.float32  # or float16, which halves the memory of the frames that wait
    slab: int = _MAX_SLAB_PLANES  # the most planes that are allocated at once
    # Planes are reused: the allocator would scatter them over its threads' heaps.
    _spare: dict[type, list[memoryview]] = field(
        default_factory=lambda: defaultdict(list), compare=False, repr=False
    )

    @functools.cached_property
    def stride(self) -> int:
        """Pixels from row to row: an odd number of cache lines, so that rows share no cache set."""
        lines = -(-(self._left + self.width + self.border + _OVERHANG_COLUMNS) // _LINE_FLOATS)
        return (lines | 1) * _LINE_FLOATS

    @property
    def size(self) -> int:
        """The pixels that a plane takes up, with its border."""
        return (self.height + 2 * self.border + _OVERHANG_ROWS) * self.stride

    @functools.cached_property
    def _left(self) -> int:
        return -(-self.border // _LINE_FLOATS) * _LINE_FLOATS

    def new(self, dtype: type | None = None) -> Plane:
        """An uninitialised plane."""
        dtype = dtype or self.dtype
        spare = self._spare[dtype]
        try:
            memory = spare.pop()
        except IndexError:
            lines = -(-self.size * np.dtype(dtype).itemsize // (4 * _LINE_FLOATS))
            memory, *others = _slab(lines * _LINE_FLOATS, self.slab)
            spare[:0] = reversed(others)  # untouched, they take no memory until the last
        # Every view of `whole` keeps it alive, so the memory is free again when it goes.
        whole: Plane = np.frombuffer(memory, dtype, self.size)
        weakref.finalize(whole, spare.append, memory).atexit = False
        rows = whole.reshape(-1, self.stride)[self.border :, self._left :]
        return rows[: self.height, : self.width]

    def table(self, addresses: Any) -> Plane:
        """The addresses of this grid's planes, for a kernel."""
        return np.array(addresses, _address_type(self.dtype))

    def alike(self, planes: list[Plane]) -> tuple[list[Plane], Plane]:
        """The planes in one type, for which bytes may be widened, and their table."""
        if len({plane.dtype for plane in planes}) > 1:
            planes = [self.adopt(p) if p.dtype == np.uint8 else p for p in planes]
        return planes, np.array(list(map(address, planes)), _address_type(planes[0].dtype))

    def zeros(self) -> Plane:
        plane = self.new()
        cleared(np.asarray(plane.base))
        return plane

    def adopt(self, values: Plane, gain: float = 1.0, offset: float = 0.0) -> Plane:
        """gain * values + offset on this grid, with its border."""
        return self.mirror(copy_pixels(values, self.new(), gain, offset))

    def reduced(self, larger: Plane) -> Plane:
        """A plane of another grid, shrunk to this one."""
        if larger.shape != (2 * self.height, 2 * self.width):
            return self.adopt(shrink(as_floats(larger), self.shape))
        plane, step = self.new(), row_stride(larger)
        _halve(typed_address(larger), typed_address(plane), step, self.stride, *self.shape)
        return self.mirror(plane)

    def mirror(self, plane: Plane) -> Plane:
        """Fill the border of one of this grid's planes, as `numpy.pad` does in "reflect" mode."""
        _mirror(typed_address(plane), self.stride, self.border, *self._sources)
        return plane

    @functools.cached_property
    def _sources(self) -> tuple[Plane, Plane]:
        rows, columns = (np.pad(np.arange(n), self.border, "reflect") for n in self.shape)
        return rows, columns

    @property
    def shape(self) -> tuple[int, int]:
        return self.height, self.width


@kernel
def _mirror(origin: int, stride: int, border: int, rows: Plane, columns: Plane) -> None:
    plane = pixels(origin)
    height, width = len(rows) - 2 * border, len(columns) - 2 * border
    for y in range(-border, height + border):
        target, source = y * stride, rows[y + border] * stride
        for x in range(border):
            plane[target + x - border] = plane[source + columns[x]]
            plane[target + width + x] = plane[source + columns[border + width + x]]
        if target != source:
            for x in range(0, width - LANES + 1, LANES):
                store(plane, target + x, load(plane, source + x, LANES))
            for x in range(width - width % LANES, width):
                plane[target + x] = plane[source + x]
