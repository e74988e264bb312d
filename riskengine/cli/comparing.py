"""The command `compare`."""

import json
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from riskengine.cli.terminal import show_rows
from riskengine.reports.ranking import joined
from riskengine.reports.summary import IN_MEMORY, read_summary

_ABSENT = "(none)"
_SAME = 1e-9  # relative: what rounding alone can change
_NO_FIGURES = ("seconds", "reused", "start_log_likelihoods", "finding")
_LONGEST_TEXT = 200


def compare(first: Path, second: Path) -> None:
    """Print what differs between two result folders: their settings, inputs, versions, figures and warnings."""
    summaries = [read_summary(first), read_summary(second)]
    print(f"First: {first}\nSecond: {second}\n")
    for title, part in (("Settings", _settings), ("Inputs", _inputs), ("Versions", _versions), ("Figures", _figures)):
        before, after = (dict(_flat(part(each))) for each in summaries)
        pairs = {key: (before.get(key, _ABSENT), after.get(key, _ABSENT)) for key in before | after}
        rows = [[_text(key), *map(_text, pair), _change(*pair)] for key, pair in pairs.items() if not _alike(*pair)]
        unknown = [key for key, pair in pairs.items() if pair == (IN_MEMORY, IN_MEMORY)]
        print(f"{title}: {len(rows):,} of {len(pairs):,} differ." if rows else f"{title}: the same.")
        if unknown:
            print(f"Given in memory, so not compared: {', '.join(map(_text, unknown))}.")
        if rows and part is _figures:
            units = {value for each in (before, after) for key, value in each.items() if key.endswith(".unit")}
            print(f"Rates are decimals{f', and amounts are in {_text(joined(sorted(units)))}' if units else ''}.")
        if rows:
            width = 4 if part is _figures else 3
            show_rows(
                ["", "First", "Second", "Change"][:width], [row[:width] for row in rows], [False, *[width == 4] * 3]
            )
    for name in summaries[0]["findings"] | summaries[1]["findings"]:
        if len(set(findings := [each["findings"].get(name, _ABSENT) for each in summaries])) > 1:
            print(f'The finding of "{_printable(name)}":')
            print(f"First: {_printable(findings[0])}\nSecond: {_printable(findings[1])}\n")
    old, new = (each["warnings"] for each in summaries)
    print(
        f"Warnings: {'the same' if set(old) == set(new) else f'{len(old)} in the first, and {len(new)} in the second'}."
    )
    for name, own, others in (("first", old, new), ("second", new, old)):
        for warning in (each for each in own if each not in others):
            print(f"Only in the {name}: {_printable(warning)}")


def _settings(summary: Mapping[str, Any]) -> Mapping[str, Any]:
    return summary["provenance"]["settings"]


def _versions(summary: Mapping[str, Any]) -> Mapping[str, Any]:
    return summary["provenance"]["versions"]


def _inputs(summary: Mapping[str, Any]) -> Mapping[str, Any]:
    hashes: dict[str, set[str]] = {}
    for each in summary["provenance"]["inputs"]:
        hashes.setdefault(each["name"], set()).add(each["sha256"][:12])
    return {name: f"SHA-256 {' '.join(sorted(found))}" for name, found in hashes.items()}


def _figures(summary: Mapping[str, Any]) -> Mapping[str, Any]:
    """Of a track record, only the shares that its bands held."""
    models = {
        key: value
        for key, value in _flat({"models": summary["models"]})
        if not key.endswith(_NO_FIGURES) and (".track_record.bands." not in key or key.endswith(".coverage"))
    }
    return {"valuation_date": summary.get("valuation_date"), "applications": summary["applications"], **models}


def _flat(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, Mapping) and value:
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _alike(before: Any, after: Any) -> bool:
    if isinstance(before, list) and isinstance(after, list):
        return len(before) == len(after) and all(map(_alike, before, after))
    if _is_number(before) and _is_number(after) and float in (type(before), type(after)):
        return math.isclose(before, after, rel_tol=_SAME, abs_tol=1e-12)
    return bool(before == after)


def _change(before: Any, after: Any) -> str:
    if not (_is_number(before) and _is_number(after)):
        return ""
    return f"{after - before:+,.6g}" + (f" ({(after - before) / abs(before):+.1%})" if before else "")


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1e6 else f"{value:,.7g}"
    text = _printable(value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))
    return text if len(text) <= _LONGEST_TEXT else f"{text[:_LONGEST_TEXT]}..."


def _printable(text: str) -> str:
    """A terminal would obey a control character in a user's name."""
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)
