"""The site file's reference, written from the settings themselves.

`python -m coop_localization.site.reference docs/site-file.md` brings that page up to date.
"""

import dataclasses
import sys
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from coop_localization.site.binding import is_required, is_section, settings_of, without_none
from coop_localization.site.schema import Vector
from coop_localization.site.settings import Site

MARKER = "<!-- The rest of this page is generated from the settings. -->\n"

_SCALARS = {float: "number", int: "whole number", bool: "true or false", str: "text"}
_LIMITS = {"above": ">", "at_least": "≥", "at_most": "≤"}


def updated(page: str) -> str:
    """The page with everything after its marker written anew."""
    titles: dict[type, str] = {Site: "Top level"}
    tables = []
    pending: list[tuple[type, str]] = [(Site, "")]
    while pending:
        section, path = pending.pop(0)
        found = []
        rows = ["| Key | Type | Default | Meaning |", "|---|---|---|---|"]
        for key, (kind, field) in settings_of(section).items():
            inner, suffix = _section_in(kind)
            if inner is not None and inner not in titles:
                titles[inner] = _title(inner)
                found.append((inner, f"{path}.{key}{suffix}".lstrip(".")))
            limits = "".join(
                f", {sign} {field.metadata[limit]:g}"
                for limit, sign in _LIMITS.items()
                if field.metadata[limit] is not None
            )
            meaning = field.metadata["help"].replace("|", "\\|")
            rows.append(f"| `{key}` | {_type(kind)}{limits} | {_default(field)} | {meaning} |")
        where = f"For example at `{path}`.\n\n" if path.count(".") else ""
        tables.append(f"\n### {titles[section]}\n\n{where}" + "\n".join(rows) + "\n")
        pending[:0] = found
    return page[: page.index(MARKER)] + MARKER + "".join(tables)


def _title(section: type) -> str:
    words = "".join(f" {c}" if c.isupper() else c for c in section.__name__).strip().capitalize()
    return words.removesuffix(" settings")


def _section_in(kind: Any) -> tuple[type | None, str]:
    """The section that a type holds, if any, and how a dotted key reaches it."""
    kind = without_none(kind)
    if get_origin(kind) is dict:
        return _section_in(get_args(kind)[1])[0], ".NAME"
    if get_origin(kind) is tuple:
        return _section_in(get_args(kind)[0])[0], ".0"
    return (kind if is_section(kind) else None), ""


def _type(kind: Any) -> str:
    kind = without_none(kind)
    if kind == Vector:
        return "[x, y, z]"
    if get_origin(kind) is Literal:
        return ", ".join(f"`{choice}`" for choice in get_args(kind))
    if get_origin(kind) is dict:
        return f"{_type(get_args(kind)[1])} by name"
    if get_origin(kind) is tuple:
        return f"list of {_type(get_args(kind)[0])}"
    return _SCALARS.get(kind) or f"[{_title(kind)}](#{_title(kind).lower().replace(' ', '-')})"


def _default(field: "dataclasses.Field[Any]") -> str:
    if is_required(field):
        return "required"
    if field.default in (dataclasses.MISSING, None, (), ""):
        return ""
    return f"`{_written(field.default)}`"


def _written(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_written, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:g}" if isinstance(value, float) else str(value)


if __name__ == "__main__":
    page_path = Path(sys.argv[1])
    page_path.write_text(updated(page_path.read_text("utf-8")), "utf-8")
