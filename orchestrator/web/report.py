"""A run as one HTML file: the page itself, with its scripts, its styles and the run's data written into it."""

import base64
import json
import posixpath
import re
from pathlib import Path

from pydantic_core import to_json

from orchestrator.store.isolation import current_audit
from orchestrator.store.reader import Store
from orchestrator.web import frames, settings, views

_STATIC = Path(__file__).parent / "static"
_ENTRY = "report.js"
_EVENTS = 5000
_POLICY = "default-src 'none'; script-src 'unsafe-inline' data:; style-src data:; img-src data: blob:"
_IMPORT = re.compile(r'^(import (?:.* from )?)"(\.[^"]+)";$', re.MULTILINE)
_TYPES = {".css": "text/css", ".svg": "image/svg+xml"}


def report_html(store: Store, subject: str | None = None, baseline: str | None = None) -> str:
    page = (_STATIC / "index.html").read_text("utf-8")
    page = page.replace("<title>", f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n  <title>')
    page = re.sub(r'"/static/([^"]+(\.css|\.svg))"', lambda m: f'"{_data_url(_read(m[1]), _TYPES[m[2]])}"', page)
    scripts = (
        f'<script type="importmap">{json.dumps({"imports": _modules(_ENTRY, {})})}</script>\n'
        f'  <script type="application/json" id="report">{_contents(store, subject, baseline)}</script>\n'
        f'  <script type="module">import "{_ENTRY}";</script>'
    )
    return page.replace('<script src="/static/main.js" type="module"></script>', scripts)


def _contents(store: Store, subject: str | None, baseline: str | None) -> str:
    labels = store.scenario.labels
    shown = [frames.frame(store, scheme) for scheme in ([None, *labels] if len(labels) > 1 else labels)]
    contents = {
        "run": views.run_detail(store),
        "frames": shown,
        "topologies": {frame.drop: store.topology(frame.drop) for frame in shown},
        "events": store.events(max(0, store.last_event() - _EVENTS)),
        "comparison": views.comparison(store, subject, baseline, most=None),
        "cdf": views.distribution(store, most=None),
        "ledger": views.ledger(store),
        "audit": current_audit(store),
        "settings": settings.settings_of(store.scenario),
    }
    # "<" is escaped, so that no name in the data can close the script element.
    return to_json(contents, inf_nan_mode="null").decode().replace("<", "\\u003c")


def _modules(name: str, found: dict[str, str]) -> dict[str, str]:
    """Add a module and those that it imports to an import map, each under its path."""

    def by_path(match: re.Match[str]) -> str:
        imported = posixpath.normpath(posixpath.join(posixpath.dirname(name), match[2]))
        _modules(imported, found)
        return f'{match[1]}"{imported}";'

    if name not in found:
        found[name] = ""
        found[name] = _data_url(_IMPORT.sub(by_path, _read(name)), "text/javascript")
    return found


def _read(name: str) -> str:
    return (_STATIC / name).read_text("utf-8")


def _data_url(text: str, media_type: str) -> str:
    return f"data:{media_type};charset=utf-8;base64,{base64.b64encode(text.encode()).decode()}"
