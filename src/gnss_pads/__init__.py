"""Detect GNSS spoofing with network positions and motion sensors.

The names in `__all__` are the public interface. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gnss_pads.api.detector import Detector, detect
    from gnss_pads.api.fitting import fit
    from gnss_pads.api.profiles import Profile
    from gnss_pads.api.reading import read
    from gnss_pads.cleaning.cleaned import CleanTrack, clean
    from gnss_pads.evaluation.api import evaluate
    from gnss_pads.io.tabular.frames import to_frame
    from gnss_pads.model.errors import InputError
    from gnss_pads.model.observations import Fix, Motion, Scan
    from gnss_pads.model.sky import Sky
    from gnss_pads.model.verdicts import Verdict
    from gnss_pads.report.assessment import Assessment, assess

__version__ = "0.1.0"
__all__ = [
    "Assessment",
    "CleanTrack",
    "Detector",
    "Fix",
    "InputError",
    "Motion",
    "Profile",
    "Scan",
    "Sky",
    "Verdict",
    "assess",
    "clean",
    "detect",
    "evaluate",
    "fit",
    "read",
    "to_frame",
]

# Names load on first use, so that `gnss-pads --help` waits for no numerical library.
_MODULES = {
    "Assessment": "report.assessment",
    "CleanTrack": "cleaning.cleaned",
    "Detector": "api.detector",
    "Fix": "model.observations",
    "InputError": "model.errors",
    "Motion": "model.observations",
    "Profile": "api.profiles",
    "Scan": "model.observations",
    "Sky": "model.sky",
    "Verdict": "model.verdicts",
    "assess": "report.assessment",
    "clean": "cleaning.cleaned",
    "detect": "api.detector",
    "evaluate": "evaluation.api",
    "fit": "api.fitting",
    "read": "api.reading",
    "to_frame": "io.tabular.frames",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        value = globals()[name] = getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
        return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
