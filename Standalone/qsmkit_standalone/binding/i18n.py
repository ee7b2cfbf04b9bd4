"""`slicer.i18n`. The window is in English only."""


def tr(text: str) -> str:
    return text
