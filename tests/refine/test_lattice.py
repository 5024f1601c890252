import numpy as np

from videodenoise.refine.lattice import Lattice, borrowed


def test_chroma_moves_half_as_far_as_the_luma_block_that_shows_the_same():
    luma, chroma = Lattice((64, 96), 13, 8), Lattice((32, 48), 13, 8)
    rows, columns = np.meshgrid(luma.starts(0), luma.starts(1), indexing="ij")
    moves = np.where(columns < 44, 6, 0)
    groups = np.stack([np.ones_like(rows), rows - 2, columns + moves], axis=-1)[:, :, None]
    counts, taken = borrowed(np.ones_like(rows), groups, luma, chroma)
    assert counts.shape == taken.shape[:2] == (5, 7)
    assert taken[2, :, 0, 1].tolist() == [chroma.starts(0)[2] - 1] * 7
    assert (taken[2, :, 0, 2] - chroma.starts(1)).tolist() == [3, 3, 3, 3, 0, 0, 0]
