"""What a scene holds, in a form that can be stored and compared."""

import hashlib

import numpy as np
import slicer.util


def contents():
    """Each volume's figures, and a digest of each text, by the node's name."""
    found = {}
    for node in slicer.util.getNodesByClass("vtkMRMLVolumeNode"):
        values = slicer.util.arrayFromVolume(node).astype(float)
        found[node.GetName()] = [values.size, round(values.sum(), 4), round(np.ptp(values), 4)]
    for node in slicer.util.getNodesByClass("vtkMRMLTextNode"):
        found[node.GetName()] = hashlib.sha256(node.GetText().encode()).hexdigest()[:16]
    return found
