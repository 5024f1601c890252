"""Structured pruning: a narrow network starts from the most useful channels of a wide one.

References
----------
P. Molchanov et al., "Importance estimation for neural network pruning", CVPR, 2019.
"""

from collections import defaultdict
from collections.abc import Iterable

import torch
from torch import Tensor

from train.network import Network


def _channel_groups(name: str, names: Iterable[str]) -> tuple[str, str]:
    """Which channels a parameter's first two axes run over: a level's, a unit's, or fixed ones."""
    kind, *place = name.split(".")[:-1]
    level = place[0] if place else "0"
    if kind in ("shrink", "grow"):
        return str(int(level) + 1), level
    if kind not in ("down", "up"):
        return ("", level) if kind == "tail" else (level, "")
    unit = f"{kind}.{level}.{place[1]}"
    if f"{unit}.1.weight" not in names:
        return level, level
    return (unit, level) if place[2] == "0" else (level, unit)


def inherit(student: Network, teacher: Network, losses: Iterable[Tensor]) -> None:
    """Give the student the teacher's weights for the channels that matter most to its `losses`.

    A channel's importance is the sum over batches of (sum of w * dL/dw over its weights)^2.
    The student has the teacher's layers, or fewer.
    """
    wide = dict(teacher.named_parameters())
    importance: dict[str, Tensor] = defaultdict(lambda: torch.zeros(()))
    for loss in losses:
        gradients = torch.autograd.grad(loss, list(wide.values()))
        for (name, weight), gradient in zip(wide.items(), gradients, strict=True):
            for axis, group in enumerate(_channel_groups(name, wide)[: weight.ndim]):
                change = (weight.detach() * gradient).movedim(axis, 0)
                if group:
                    importance[group] = (
                        importance[group] + change.reshape(len(change), -1).sum(1) ** 2
                    )
    for name, narrow in student.state_dict().items():
        kept = wide[name].detach()
        for axis, group in enumerate(_channel_groups(name, wide)[: kept.ndim]):
            if group:
                kept = kept.index_select(axis, importance[group].topk(narrow.shape[axis]).indices)
        narrow.copy_(kept)
