"""The denoising methods: OSA, the families that it is compared with, and the simple filters."""

from importlib import import_module

from videodenoise.methods.interface import Plan
from videodenoise.settings import METHOD_MODULES, Settings

METHOD_NAMES = tuple(METHOD_MODULES)


def method_plan(settings: Settings) -> Plan:
    """Plan a method other than OSA. Raises UsageError if it cannot follow the settings."""
    return import_module(f"{__name__}.{METHOD_MODULES[settings.method]}").plan(settings)
