"""Writing HTML, in which all text is escaped."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape

from qsmkit._version import __version__

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 62em; margin: 2em auto; padding: 0 1em }
h2 { margin-top: 1.8em; border-bottom: 1px solid #ccc }
.verdict { padding: .2em 1em; border-left: .5em solid #2e8b57; background: #edf7f0 }
.verdict.doubtful { border-color: #d98200; background: #fdf3e1 }
figure { margin: 1em 0; break-inside: avoid }
figure img { max-width: 100%; background: black }
figcaption, footer { color: #555; font-size: .9em }
table { border-collapse: collapse }
th, td { text-align: left; padding: .15em 1.2em .15em 0; border-bottom: 1px solid #e4e4e4 }
td img { vertical-align: middle }
.key { display: inline-block; margin-right: .8em }
.remark { color: #555; font-size: .9em }
@page {
  margin: 15mm;
  @bottom-right { content: counter(page) " / " counter(pages); font: 8pt sans-serif }
}
@media print {
  html { print-color-adjust: exact; -webkit-print-color-adjust: exact }
  body { font-size: 9.5pt; line-height: 1.35; max-width: none; margin: 0; padding: 0 }
  h1 { margin-top: 0 }
  h2, .lead, thead { break-after: avoid }
  tr, li, p, .verdict, section { break-inside: avoid }
  th, td { padding-right: .7em }
  figure { margin: .7em 0 }
  figure img { max-height: 58mm }
  td img { max-width: 34mm }
  .remark { break-before: avoid }
}
"""


class Markup(str):
    """Text that is HTML already."""


def document(title: str, parts: Iterable[Markup], style: str = "") -> str:
    footer = tag(
        "footer", tag("p", f"QSM Toolkit {__version__}. For research; not a medical device.")
    )
    head = f'<meta charset="utf-8">{tag("title", title)}<style>{_STYLE}{style}</style>'
    body = "\n".join([tag("h1", title), *parts, footer])
    return f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head><body>\n{body}\n</body></html>\n'


def tag(name: str, *content: str, css: str = "", **attributes: str) -> Markup:
    inner = "".join(part if isinstance(part, Markup) else escape(part) for part in content)
    return Markup(f"<{name}{_attributes({'class': css, **attributes})}>{inner}</{name}>")


def image(address: str, description: str, **attributes: str) -> Markup:
    return Markup(f"<img{_attributes({'src': address, 'alt': description, **attributes})}>")


def listing(kind: str, items: Sequence[str]) -> Markup:
    return tag(kind, *(tag("li", item) for item in items)) if items else Markup()


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> Markup:
    head = tag("thead", tag("tr", *(tag("th", heading) for heading in headings)))
    return tag("table", head, *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows))


def _attributes(values: dict[str, str]) -> str:
    return "".join(f' {name}="{escape(value)}"' for name, value in values.items() if value)
