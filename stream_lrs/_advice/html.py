"""The few pieces of HTML that the report is made of. Each escapes the text that it is given."""

import base64
import html
from collections.abc import Iterable, Sequence

from stream_lrs._outputs.terminal import printable

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 66em; margin: 2em auto; padding: 0 1em; }
h1 { font-size: 1.5em; } h2 { font-size: 1.15em; margin-top: 1.8em; break-after: avoid; }
table { border-collapse: collapse; font-size: 0.86em; font-variant-numeric: tabular-nums; }
th, td { border-bottom: 1px solid #ccc; padding: 0.2em 0.55em; }
th, td { text-align: left; vertical-align: top; }
th { vertical-align: bottom; } tr, figure { break-inside: avoid; }
td.long, code, li, p, figcaption { overflow-wrap: anywhere; }
figure { margin: 1em 0; } img { max-width: 100%; }
@media screen { .table { overflow-x: auto; } }
@media print { h2 + p { break-after: avoid; } }
@media print { body { font-size: 9.5pt; margin: 0; max-width: none; } }
@media print { th, td { padding: 0.15em 0.3em; } }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_LONG_CELL = 24


def element(tag: str, text: object, attributes: str = "") -> str:
    return f"<{tag}{attributes}>{html.escape(printable(str(text)))}</{tag}>"


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def cell(value: object) -> str:
        return element("td", value, ' class="long"' if len(str(value)) > _LONG_CELL else "")

    head = "".join(element("th", each) for each in headings)
    body = "\n".join(f"<tr>{''.join(map(cell, row))}</tr>" for row in rows)
    whole = f"<table><thead><tr>{head}</tr></thead><tbody>\n{body}\n</tbody></table>"
    return f'<div class="table">{whole}</div>'


def bullets(items: Iterable[str]) -> str:
    return f"<ul>{''.join(element('li', each) for each in items)}</ul>"


def picture(svg: bytes, caption: str) -> str:
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
    return f'<figure><img alt="a chart" src="{source}">{element("figcaption", caption)}</figure>'


def page(title: str, parts: Iterable[str]) -> bytes:
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        element("title", title),
        f"<style>{_STYLE}</style>",
        element("h1", title),
        *parts,
        "</html>\n",
    ]
    return "\n".join(lines).encode()
