import os

import numpy as np
import pytest

if not os.environ.get("CI"):
    pytest.importorskip("torch", reason="needs the train extra")

import torch
from fit_noise.examples import examples
from fit_noise.fitting import chosen, fit, loss, new_rule, stacked
from train.noise import Recipe, degraded

from tests.footage import scene
from videodenoise.compute.threads import Workers
from videodenoise.noise.rule import model
from videodenoise.noise.rule.features import features


def test_fitting_lowers_the_loss_and_the_product_computes_what_was_fitted(monkeypatch):
    rng, drawn = np.random.default_rng(0), []
    rgb = np.float32(scene(5, 160, 160)[..., None] * [1, 0.9, 0.7])
    with Workers(1) as workers:
        for how in Recipe("white", 9, False), Recipe("film", 3, False):
            drawn += examples(rng, how, degraded(rng, rgb, how), workers)
    data = stacked(drawn)
    rule, luma = new_rule(data), chosen(data[0], torch.arange(len(data[0].base)))
    before = loss(rule, luma).item()
    fit(rule, data, 30)
    assert loss(rule, luma).item() < 0.8 * before

    monkeypatch.setattr(model, "load_weights", lambda _: rule.exported())
    seen = features(drawn[0].evidence)
    inputs = seen.blocks.T, seen.frame, seen.band_shares.T
    with torch.no_grad():
        expected = rule(*(torch.tensor(values)[None] for values in inputs))
    found = model.judge(seen, (20, 20), False)
    np.testing.assert_allclose(
        np.log(found.variance.ravel() / seen.base), expected.log_variance[0], atol=1e-3
    )
    np.testing.assert_allclose(found.bands, expected.bands[0], rtol=1e-3)
