import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from videodenoise.compute.grid import Grid, address, as_floats
from videodenoise.compute.planes import shrink


@given(st.integers(1, 20), st.integers(1, 40), st.integers(0, 25))
def test_the_border_mirrors_the_picture_however_small_it_is(height, width, border):
    pixels = np.arange(height * width, dtype=np.float32).reshape(height, width)
    grid = Grid(height, width, border)
    plane = grid.adopt(pixels)
    corner = (address(plane) - address(plane.base)) // 4 - border * (grid.stride + 1)
    rows = plane.base[corner:][: (height + 2 * border) * grid.stride].reshape(-1, grid.stride)
    np.testing.assert_array_equal(rows[:, : width + 2 * border], np.pad(pixels, border, "reflect"))


def test_a_planes_memory_is_reused_only_when_no_view_of_it_is_left():
    grid = Grid(8, 8, 2)
    plane = grid.new()
    place, view, plane = address(plane), plane[2:].T, None
    other = grid.new()
    assert address(other) != place
    del view
    assert address(grid.new()) == place


@pytest.mark.parametrize("width", [3, 37, 64])
def test_half_precision_holds_bytes_exactly_and_estimates_to_a_sixteenth_of_a_code(width):
    grid, rng = Grid(9, width, 4, np.float16), np.random.default_rng(0)
    estimate = rng.uniform(0, 255, grid.shape).astype(np.float32)
    held = grid.adopt(estimate)
    np.testing.assert_array_equal(held, estimate.astype(np.float16))
    assert np.abs(as_floats(held) - estimate).max() <= 1 / 16
    np.testing.assert_array_equal(as_floats(grid.adopt(estimate.round())), estimate.round())
    assert np.isfinite(grid.adopt(estimate * 1e6)).all()  # as a precision can be


@pytest.mark.parametrize("shape", [(14, 70), (13, 70), (2, 2)])
@pytest.mark.parametrize(("dtype", "most"), [(np.float32, 1e-4), (np.float16, 1 / 16)])
def test_reducing_a_plane_equals_its_twin(shape, dtype, most):
    values = np.random.default_rng(0).integers(0, 256, shape).astype(np.uint8)
    larger, half = Grid(*shape, 3, dtype).adopt(values), tuple((n + 1) // 2 for n in shape)
    np.testing.assert_array_equal(larger, values)
    reduced = as_floats(Grid(*half, 3, dtype).reduced(larger))
    assert np.abs(reduced - shrink(np.float32(values), half)).max() <= most
