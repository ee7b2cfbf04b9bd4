"""Filing nodes under their patient and study, where Slicer's own DICOM import would put them."""

from __future__ import annotations

from itertools import chain, count
from typing import Any

import slicer
import vtk

from qsmkit.io.scans.subjects import Subject

_UID = "DICOM"


def study_item(scene: Any, subject: Subject) -> int:
    """The subject hierarchy's item for a study, which is made if it is missing."""
    hierarchy = scene.GetSubjectHierarchyNode()
    if found := hierarchy.GetItemByUID(_UID, subject.study):
        return int(found)
    name = subject.study_description or "No study description"
    study = hierarchy.CreateStudyItem(
        _patient_item(hierarchy, subject), f"{name} ({subject.date})" if subject.date else name
    )
    names = slicer.vtkMRMLSubjectHierarchyConstants
    details = {
        names.GetDICOMStudyInstanceUIDAttributeName(): subject.study,
        names.GetDICOMStudyIDAttributeName(): subject.study_id,
        names.GetDICOMStudyDescriptionAttributeName(): name,
        names.GetDICOMStudyDateAttributeName(): subject.date,
        names.GetDICOMStudyTimeAttributeName(): subject.time,
    }
    return _described(hierarchy, study, subject.study, details)


def put_in_study(node: Any, subject: Subject) -> None:
    hierarchy, study = (
        node.GetScene().GetSubjectHierarchyNode(),
        study_item(node.GetScene(), subject),
    )
    hierarchy.SetItemParent(
        hierarchy.GetItemByDataNode(node) or hierarchy.CreateItem(study, node), study
    )


def move_folder_to_study(scene: Any, name: str, subject: Subject) -> None:
    """A top-level folder joins the study's folder of that name, or becomes it."""
    hierarchy = scene.GetSubjectHierarchyNode()
    if folder := hierarchy.GetItemChildWithName(hierarchy.GetSceneItemID(), name):
        study = study_item(scene, subject)
        if home := hierarchy.GetItemChildWithName(study, name):
            for item in _children(hierarchy, folder):
                hierarchy.SetItemParent(item, home)
            hierarchy.RemoveItem(folder)
        else:
            hierarchy.SetItemParent(folder, study)


def name_unused_anywhere(scene: Any, name: str) -> str:
    hierarchy = scene.GetSubjectHierarchyNode()
    items = _children(hierarchy, hierarchy.GetSceneItemID(), recursive=True)
    taken = set(map(hierarchy.GetItemName, items))
    return next(one for one in chain([name], (f"{name} {n}" for n in count(2))) if one not in taken)


def _patient_item(hierarchy: Any, subject: Subject) -> int:
    """Slicer goes by the ID alone, but two hospitals may give out the same one."""
    names, root = slicer.vtkMRMLSubjectHierarchyConstants, hierarchy.GetSceneItemID()
    uid, name = subject.patient_id or f"Patient-{subject.study}", subject.name or "No name"
    details = {
        names.GetDICOMPatientNameAttributeName(): name,
        names.GetDICOMPatientIDAttributeName(): uid,
        names.GetDICOMPatientBirthDateAttributeName(): subject.birth_date,
    }
    for item in _children(hierarchy, root, recursive=True):
        if hierarchy.GetItemUID(item, _UID) == uid and all(
            hierarchy.GetItemAttribute(item, key) == value for key, value in details.items()
        ):
            return item
    details[names.GetDICOMPatientSexAttributeName()] = subject.sex
    return _described(hierarchy, hierarchy.CreateSubjectItem(root, subject.patient), uid, details)


def _described(hierarchy: Any, item: int, uid: str, details: dict[str, str]) -> int:
    hierarchy.SetItemUID(item, _UID, uid)
    for key, value in details.items():
        hierarchy.SetItemAttribute(item, key, value)
    return item


def _children(hierarchy: Any, parent: int, *, recursive: bool = False) -> list[int]:
    found = vtk.vtkIdList()
    hierarchy.GetItemChildren(parent, found, recursive)
    return [found.GetId(index) for index in range(found.GetNumberOfIds())]
