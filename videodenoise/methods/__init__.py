"""The denoising methods: OSA, the families that it is compared with, and the simple filters."""

from pkgutil import resolve_name

from videodenoise.methods.parameters import read_parameters
from videodenoise.methods.planewise import FilterPlanes
from videodenoise.settings import METHODS, Settings

METHOD_NAMES = tuple(METHODS)


def method_stage(settings: Settings) -> FilterPlanes:
    """Any method but OSA. Raises UsageError if it cannot follow the settings."""
    method = read_parameters(resolve_name(f"{__name__}.{METHODS[settings.method]}"), settings)
    return FilterPlanes(settings.method, method, method.radius)
