"""Pieces of messages, and the form of a result in a notebook."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape

_MOST_LISTED = 5


def listing(items: Iterable[str], most: int = _MOST_LISTED, quoted: bool = True) -> str:
    """The first few, and how many more there are."""
    names = [f"'{item}'" if quoted else item for item in items]
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def percent(gap: float) -> str:
    """The one form in which a gap is printed."""
    return f"{gap:.3%}"


def html_page(
    title: str, facts: Iterable[Sequence[str]], remarks: Iterable[str] = (), details: Sequence[Sequence[str]] = ()
) -> str:
    """Each fact starts with its name. `details` is a folded table, with its heading first. All text is escaped."""
    parts = [f"<b>{_text(title)}</b>", _table(_row(fact, 1) for fact in facts)]
    if items := "".join(f"<li>{_text(remark)}</li>" for remark in remarks):
        parts.append(f"<ul>{items}</ul>")
    if details:
        table = _table([_row(details[0], len(details[0])), *(_row(cells, 0) for cells in details[1:])])
        parts.append(f"<details><summary>details</summary>{table}</details>")
    return f"<div>{''.join(parts)}</div>"


def _text(text: str) -> str:
    """A notebook would take what stands between two dollar signs for TeX."""
    return escape(text).replace("$", "<span>$</span>")


def _row(cells: Sequence[str], headings: int) -> str:
    tags = ("th" if i < headings else "td" for i in range(len(cells)))
    return "".join(f'<{tag} style="text-align: left">{_text(cell)}</{tag}>' for tag, cell in zip(tags, cells))


def _table(rows: Iterable[str]) -> str:
    return "<table>" + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>"
