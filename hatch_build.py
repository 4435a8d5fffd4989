"""Compiles the kernels of a first run while the package is built, so that no user waits for them.

Set EGTA_GYM_PRECOMPILE=0 to build without. If compiling fails, the build goes on: a kernel that was
not shipped is compiled when it is first called.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

SHIPPED = "egta_gym/compiled/shipped"


class Precompile(BuildHookInterface):
    def initialize(self, version, build_data):
        if os.environ.get("EGTA_GYM_PRECOMPILE") == "0":
            return
        root = Path(self.root)
        # Kept until the build is over, and removed when this object is.
        self._scratch = tempfile.TemporaryDirectory()
        folder = root / SHIPPED if version == "editable" else Path(self._scratch.name)
        paths = [str(root), str(root / "agents"), os.environ.get("PYTHONPATH", "")]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, paths))}
        command = [sys.executable, "-m", "egta_gym.cli.warm_up", str(folder)]
        if subprocess.run(command, env=environment, cwd=self._scratch.name).returncode:
            self.app.display_warning(
                "Not all kernels could be compiled. First runs will be slower."
            )
        if version != "editable":
            build_data["force_include"][str(folder)] = SHIPPED
