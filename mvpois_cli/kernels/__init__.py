"""The optional compiled kernels. Each has a NumPy twin beside its caller, with the same results."""

import os
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mvpois_cli.kernels import _native as native
else:
    try:
        from mvpois_cli.kernels import _native as native
    except ImportError:
        native = None

__all__ = ["SWITCH", "compiled", "describe", "native"]

SWITCH = "MVPOIS_PURE"
compiled = native is not None and os.environ.get(SWITCH, "") in ("", "0")


def describe() -> str:
    if compiled:
        return f"compiled ({native.instructions()})"
    return f"NumPy ({SWITCH} is set)" if native else "NumPy (installed without a C compiler)"
