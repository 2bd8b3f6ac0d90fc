"""Names and numbers as text, for people, spreadsheets, plots and notebooks."""

import html
import re
from collections.abc import Mapping, Sequence

# Control characters, line separators, overrides of the writing direction, and undecodable bytes.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)

_LONGEST = 600  # characters of one text: room for a verdict's reason, or for a list of tables
_NO_FORMULAS = "tex2jax_ignore mathjax_ignore"  # or Jupyter would typeset what lies between two $
_LEFT = 'style="text-align: left"'


def printable(text: str) -> str:
    r"""With each control character spelt out, as in \x1b."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def first_few(names: Sequence[str], most: int = 3) -> str:
    """The names in a sentence: "a, b, c and 4 more"."""
    *others, last = [*names[:most], f"{len(names) - most:,} more"] if len(names) > most else names
    return f"{', '.join(others)} and {last}" if others else last


def for_spreadsheet(text: str) -> str:
    """With an apostrophe before what would be taken for a formula."""
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(text)
    return "'" * is_formula + printable(text)


def for_plot(name: object, longest: int | None = None) -> str:
    """Safe from Plotly's tags, entities and templates, and cut short if it is too long."""
    text = printable(str(name))
    if longest and len(text) > longest:
        text = text[: longest - 1] + "…"
    return html.escape(text, quote=False).replace("%{", "%&#123;")


def size(count: float) -> str:
    """A number of bytes, for people."""
    for unit in ("B", "kB", "MB"):
        if count < 1000:
            return f"{count:.0f} B" if unit == "B" else f"{count:.1f} {unit}"
        count /= 1000
    return f"{count:.1f} GB"


def notebook_summary(heading: str, subject: str, lead: str, facts: Mapping[str, str]) -> str:
    """A bold heading with its subject, a paragraph, and a table of the facts that are not empty."""
    rows = "".join(
        f"<tr><th {_LEFT}>{_escaped(name)}</th><td {_LEFT}>{_escaped(fact)}</td></tr>"
        for name, fact in facts.items()
        if fact
    )
    title = f"<p><b>{_escaped(heading)}</b>: {_escaped(subject)}</p>"
    paragraph = f"<p>{_escaped(lead)}</p>" if lead else ""
    return f'<div class="{_NO_FORMULAS}">{title}{paragraph}<table>{rows}</table></div>'


def _escaped(text: str) -> str:
    return html.escape(printable(text if len(text) <= _LONGEST else text[: _LONGEST - 1] + "…"))
