"""Muon for the inner convolutions, and Adam for the rest.

PyTorch's Muon takes only matrices and works in bfloat16, which many processors emulate slowly.

References
----------
K. Jordan et al., "Muon: an optimizer for hidden layers in neural networks", 2024.
"""

import torch
from torch import Tensor, nn

_MOMENTUM = 0.92
_WEIGHT_DECAY = 0.02
# Adam's learning rate, as a share of Muon's.
_ADAM_SHARE = 0.25
# The Newton-Schulz iteration, which drives every singular value towards one.
_QUINTIC = 3.4445, -4.7750, 2.0315
_ROUNDS = 5


def _orthogonalised(matrix: Tensor) -> Tensor:
    a, b, c = _QUINTIC
    x = matrix / (matrix.norm() + 1e-12)
    for _ in range(_ROUNDS):
        gram = x @ x.T
        x = torch.addmm(x, torch.addmm(gram, gram, gram, beta=b, alpha=c), x, beta=a)
    return x


class Optimiser:
    def __init__(self, network: nn.Module) -> None:
        named = dict(network.named_parameters())
        inner = {name for name, p in named.items() if p.ndim == 4 and not name.startswith("tail")}
        self.inner = [p for name, p in named.items() if name in inner]
        self.momenta = [torch.zeros_like(p) for p in self.inner]
        others = [p for name, p in named.items() if name not in inner]
        self.adam = torch.optim.Adam(others, betas=(0.9, 0.98), fused=True)

    @torch.no_grad()
    def step(self, rate: float) -> None:
        self.adam.param_groups[0]["lr"] = rate * _ADAM_SHARE
        self.adam.step()
        for weight, momentum in zip(self.inner, self.momenta, strict=True):
            momentum.lerp_(weight.grad, 1 - _MOMENTUM)
            ahead = weight.grad.lerp(momentum, _MOMENTUM).permute(0, 2, 3, 1)
            update = _orthogonalised(ahead.flatten(1)).view(ahead.shape).permute(0, 3, 1, 2)
            weight.mul_(1 - rate * _WEIGHT_DECAY).sub_(update, alpha=rate)

    def state_dict(self) -> dict:
        return {"adam": self.adam.state_dict(), "momenta": self.momenta}

    def load_state_dict(self, state: dict) -> None:
        self.adam.load_state_dict(state["adam"])
        self.momenta = state["momenta"]
