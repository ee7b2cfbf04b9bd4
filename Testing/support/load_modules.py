"""Opens every module, and prints what each says of itself and where all code came from."""

import json
import os
import sys

from PySide6.QtWidgets import QApplication

from qsmkit_standalone import host
from qsmkit_standalone.modules import Modules
from qsmkit_standalone.session import Session

# Slicer bundles none of these.
sys.modules |= dict.fromkeys(("numba", "nibabel", "psutil", "onnxruntime", "matplotlib", "tqdm"))
application = QApplication(["load", "-platform", "offscreen"])
session = Session()
host.install(session)
modules, described = Modules(), {}
for name in modules.widgets:
    modules.select(name)
    about = modules.description
    described[name] = {
        "icon": about.icon is not None and not about.icon.pixmap(16, 16).isNull(),
        "help": about.helpText,
        "acknowledgement": about.acknowledgementText,
        "contributors": about.contributors,
    }
files = {name: getattr(module, "__file__", None) for name, module in dict(sys.modules).items()}
session.close()
os.write(1, json.dumps({"modules": described, "files": files}).encode())
os._exit(0)
