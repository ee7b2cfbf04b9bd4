"""What fails on Slicer's PythonQt fails in the standalone window too."""

from functools import partial
from pathlib import Path

import numpy as np
import pytest
import slicer


@pytest.fixture
def qt(window):
    import qt

    return qt


@pytest.fixture
def ctk(window):
    import ctk

    return ctk


def test_a_property_is_a_value_that_hides_its_getter(qt):
    box = qt.QCheckBox("a")
    box.text = "b"
    box.setChecked(True)
    assert (box.text, box.checked, box.isChecked()) == ("b", True, True)
    with pytest.raises(TypeError):
        box.text()
    assert qt.QTableWidgetItem("c").text() == "c"


MISTAKES = {
    "new attribute": (AttributeError, lambda qt, ctk: setattr(qt.QLabel(), "_mine", 1)),
    "read-only property": (AttributeError, lambda qt, ctk: setattr(qt.QLabel(), "width", 1)),
    "item property": (AttributeError, lambda qt, ctk: setattr(qt.QTableWidgetItem(), "text", "a")),
    "single shot": (AttributeError, lambda qt, ctk: setattr(qt.QTimer(), "singleShot", True)),
    "wrong type": (ValueError, lambda qt, ctk: qt.QSpinBox().setValue("many")),
    "keyword": (ValueError, lambda qt, ctk: qt.QComboBox().addItem("a", userData=1)),
    "keyword to a constructor": (ValueError, lambda qt, ctk: qt.QPushButton(text="a")),
    "numpy scalar": (ValueError, lambda qt, ctk: qt.QSpinBox().setValue(np.float64(6.5))),
    "dict keys": (ValueError, lambda qt, ctk: qt.QComboBox().addItems({"a": 1}.keys())),
    "path": (ValueError, lambda qt, ctk: qt.QComboBox().addItem("a", Path("b"))),
    "typed signal": (TypeError, lambda qt, ctk: qt.QSpinBox().valueChanged[int]),
    "bytes of a byte array": (TypeError, lambda qt, ctk: bytes(qt.QByteArray(b"a"))),
    "ctk setter": (AttributeError, lambda qt, ctk: ctk.ctkSliderWidget().setRange(0, 1)),
    "ctk collapse": (AttributeError, lambda qt, ctk: ctk.ctkCollapsibleButton().setCollapsed(True)),
    "ctk title": (ValueError, lambda qt, ctk: ctk.ctkCollapsibleButton("title")),
    "selector setter": (
        AttributeError,
        lambda qt, ctk: slicer.qMRMLNodeComboBox().setNodeTypes([]),
    ),
    "selector index": (AttributeError, lambda qt, ctk: slicer.qMRMLNodeComboBox().currentIndex),
}


@pytest.mark.parametrize("name", MISTAKES)
def test_what_pythonqt_refuses_is_refused(qt, ctk, name):
    error, mistake = MISTAKES[name]
    with pytest.raises(error):
        mistake(qt, ctk)


def test_slots_get_the_arguments_that_pythonqt_gives(qt):
    button, calls = qt.QPushButton(), []
    button.clicked.connect(lambda: calls.append("none"))
    button.clicked.connect(lambda key="default": calls.append(key))
    button.clicked.connect(lambda *, key="kept": calls.append(key))
    button.clicked.connect(partial(lambda *arguments: calls.append(arguments), "bound"))
    button.click()
    assert calls == ["none", False, "kept", ("bound", False)]


def test_enums_are_integers(qt):
    assert qt.Qt.Checked == 2
    assert not qt.QProcess().state()
    assert not hasattr(qt.Qt.Horizontal, "value")
