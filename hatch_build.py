"""Compiles the optional kernels into a wheel. Without a working compiler, the wheel is pure."""

import os
import shutil
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from packaging import tags

KERNELS = Path("mvpois_cli", "kernels")
# These come after the user's CFLAGS. They keep NumPy's rounding; the last lets clipping vectorise.
FLAGS = ["-std=gnu11", "-O3", "-fno-fast-math", "-ffp-contract=off", "-fno-trapping-math"]


def compile_kernels(folder: str) -> Path:
    from setuptools import Distribution, Extension

    extension = Extension(
        "_native",
        sorted(map(str, KERNELS.glob("*.c"))),
        define_macros=[("Py_LIMITED_API", "0x030B0000")],
        extra_compile_args=FLAGS,
        libraries=["m"],
        py_limited_api=True,
    )
    command = Distribution({"ext_modules": [extension]}).get_command_obj("build_ext")
    command.build_lib = command.build_temp = folder
    command.ensure_finalized()
    command.run()
    return Path(command.get_ext_fullpath("_native"))


def platform_tag() -> str:
    """This machine's best tag, but for manylinux and musllinux, which promise to run on others."""
    portable = ("manylinux", "musllinux")
    return next(tag for tag in tags.platform_tags() if not tag.startswith(portable))


class KernelHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._folder = tempfile.mkdtemp()
        if version == "editable":
            for stale in (*KERNELS.glob("_native*.so"), *KERNELS.glob("_native*.pyd")):
                stale.unlink()
        try:
            library = compile_kernels(self._folder)
        except Exception as error:
            self.app.display_warning(f"mvpois will use NumPy in place of its C kernels: {error}")
            return
        if version == "editable":
            shutil.copy(library, KERNELS)
            return
        build_data["force_include"][os.fspath(library)] = (KERNELS / library.name).as_posix()
        build_data |= {"pure_python": False, "tag": f"cp311-abi3-{platform_tag()}"}

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)
