import numpy as np
import pillow_heif
import pytest
import tifffile

EXACT = {"quality": -1, "chroma": 444, "matrix_coefficients": 0}


def heic(path, mode, values):
    pillow_heif.from_bytes(mode, values.shape[1::-1], values.tobytes()).save(path, **EXACT)
    return path


@pytest.mark.parametrize("mode", ["RGBa", "RGBa;16"])
def test_premultiplied_colours_are_as_bright_where_they_are_transparent(vdenoise, tmp_path, mode):
    dtype = np.uint16 if mode.endswith("16") else np.uint8
    white, alpha = np.iinfo(dtype).max, np.repeat([1, 0.5, 0.25, 0], 16)[:, None, None]
    colour = np.full((64, 64, 4), (0.8, 0.6, 0.2, 1))
    source = heic(tmp_path / "a.heic", mode, np.rint(white * colour * alpha).astype(dtype))
    assert pillow_heif.open_heif(source).premultiplied_alpha
    vdenoise(source, "-o", "b.tif", "--sigma", 0)
    result = tifffile.imread("b.tif") / white
    assert np.allclose(result[:48, :, :3], colour[:48, :, :3], atol=0.01)
    assert np.allclose(result[..., 3:], alpha, atol=0.003)


@pytest.mark.parametrize("bits", [10, 12])
@pytest.mark.parametrize("mode", ["I;16", "RGB;16", "RGBA;16"])
def test_deep_white_is_white(vdenoise, tmp_path, monkeypatch, mode, bits):
    monkeypatch.setattr(pillow_heif.options, "SAVE_HDR_TO_12_BIT", bits == 12)
    values = np.zeros((64, 64, len(mode) - 3), np.uint16)
    values[:32], values[32:48] = 65535, 1 << 14
    source = heic(tmp_path / "a.heic", mode, values)
    assert pillow_heif.open_heif(source, convert_hdr_to_8bit=False).info["bit_depth"] == bits
    vdenoise(source, "-o", "b.tif", "--sigma", 0)
    quarter = round(2 ** (bits - 2) / (2**bits - 1) * 65535)
    assert np.unique(tifffile.imread("b.tif")).tolist() == [0, quarter, 65535]
