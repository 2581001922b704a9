"""Findings as one HTML file that opens offline."""

import base64
import graphlib
import hashlib
import html
import json
import re
import string
from collections.abc import Sequence
from importlib import resources
from typing import Any

from afjax.events.findings import Findings
from afjax.report.page.content import page_content

FILE_BYTES = 14_000_000
"""For the rows. Mail adds a third, and many servers refuse more than 25 MB."""
NOTEBOOK_BYTES = 3_000_000
_MOST_WITHOUT_SCRIPT = 200
_IMPORT = re.compile(r'^import \{[^}]*\} from "\./(.+)";\n', re.MULTILINE)
_ASSETS = resources.files(__name__)


def render_page(
    findings: Findings,
    title: str,
    notes: Sequence[str] = (),
    warnings: Sequence[str] = (),
    top: int | None = None,
    most_bytes: int = FILE_BYTES,
) -> str:
    """Names and cells reach the page as JSON, and its script shows them only as text."""
    content, script = page_content(findings, title, notes, warnings, top, most_bytes), _script()
    level = next(
        own for own in content["levels"] if own["sensitivity"] == findings.choices.sensitivity
    )
    return string.Template(_ASSETS.joinpath("page.html").read_text("utf-8")).substitute(
        title=html.escape(content["title"]),
        headline=html.escape(level["headline"]),
        events=_plain_list(level["events"]),
        style=_ASSETS.joinpath("page.css").read_text("utf-8"),
        content=json.dumps(content, allow_nan=False).replace("<", "\\u003c"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def render_frame(findings: Findings, title: str, warnings: Sequence[str]) -> str:
    """The page for a notebook's cell, in a frame that keeps the two from reaching each other."""
    page = render_page(findings, title, (), warnings, most_bytes=NOTEBOOK_BYTES)
    return (
        f'<iframe title="afjax report" sandbox="allow-scripts" srcdoc="{html.escape(page)}" '
        'style="width: 100%; height: 780px; border: 1px solid #8884; border-radius: 6px"></iframe>'
    )


def _plain_list(events: list[dict[str, Any]]) -> str:
    """For a viewer that runs no script, such as the preview of a mail's attachment."""
    lines = [f"{event['badge']}: {event['summary']}" for event in events if event["incident"]]
    if (more := len(lines) - _MOST_WITHOUT_SCRIPT) > 0:
        lines[_MOST_WITHOUT_SCRIPT:] = [f"and {more:,} more"]
    return "".join(f"<li>{html.escape(line)}</li>" for line in lines)


def _script() -> str:
    """The modules as one, each after those that it imports. So they share their top-level names."""
    files = sorted(_ASSETS.joinpath("script").iterdir(), key=lambda file: file.name)
    sources = {file.name: file.read_text("utf-8") for file in files if file.name.endswith(".js")}
    order = graphlib.TopologicalSorter({n: _IMPORT.findall(code) for n, code in sources.items()})
    return "".join(_IMPORT.sub("", sources[name]) for name in order.static_order())
