"""The denoising methods, by the name that `--method` takes. Each is imported when it is used."""

from importlib import import_module
from typing import TYPE_CHECKING

from videodenoise.errors import UsageError

if TYPE_CHECKING:
    from videodenoise.methods.interface import Method

METHOD_NAMES = (
    "osa",
    "nlm",
    "iskr",
    "laplacian-skr",
    "kernel-regression",
    "bilateral",
    "mean",
    "median",
    "yaroslavsky",
    "yaroslavsky-box",
    "yaroslavsky-wavelet",
    "yaroslavsky-curvelet",
)


def find_method(name: str) -> "Method":
    """Return the `METHOD` of the module with this name, dashes read as underscores."""
    if name not in METHOD_NAMES:
        raise UsageError(f"unknown method {name!r}; use one of {', '.join(METHOD_NAMES)}")
    return import_module(f"{__name__}.{name.replace('-', '_')}").METHOD
