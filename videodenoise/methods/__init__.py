"""The denoising methods, by the name that `--method` takes. Each is imported when it is used."""

from importlib import import_module
from typing import TYPE_CHECKING

from videodenoise.errors import UsageError

if TYPE_CHECKING:
    from videodenoise.methods.interface import Method

# Each of these modules holds a `METHOD`.
_MODULES = {
    "osa": "osa",
    "nlm": "nlm",
    "iskr": "regression.iskr",
    "laplacian-skr": "regression.laplacian_skr",
    "kernel-regression": "regression.kernel_regression",
    "bilateral": "bilateral",
    "mean": "mean",
    "median": "median",
    "yaroslavsky": "yaroslavsky.classic",
    "yaroslavsky-box": "yaroslavsky.box",
    "yaroslavsky-wavelet": "yaroslavsky.wavelet",
    "yaroslavsky-curvelet": "yaroslavsky.curvelet",
}
METHOD_NAMES = tuple(_MODULES)


def find_method(name: str) -> "Method":
    if name not in _MODULES:
        raise UsageError(f"unknown method {name!r}; use one of {', '.join(METHOD_NAMES)}")
    return import_module(f"{__name__}.{_MODULES[name]}").METHOD
