"""Links from the modules' help to the manual."""

# `make extension` writes this from scm_url in QSMToolkit.json. It is empty while that is.
ADDRESS = ""


def link(page: str, title: str) -> str:
    """Rich text that leads to a page under docs/, or names it while the manual has no address."""
    if ADDRESS:
        return f' <a href="{ADDRESS}/{page}">{title}</a>'
    return f" {title}: docs/{page}"
