"""A stored manifest, and the plan that it records, in today's shape."""

import json
import re
from typing import Any

from data_contracts.manifest import FORMAT_VERSION, Manifest
from data_contracts.problems import refuse
from data_contracts.reasons import Kind, reason

# Formats 1 to 3 stored these sentences, where later ones store why results were left out as codes.
_REASONS: dict[Kind, str] = {
    "leave_out_scores": "a score in leave_out_scores()",
    "leave_out_scores_of": "a score in leave_out_scores of (.+)",
    "empty": "an empty (.+)",
    "no_earlier_score": "no (.+) score at or before this term",
    "no_score": "no (.+) score in the same term",
}
_RETIRED_CHECKS = "covariates", "route"


def load_manifest(stored: bytes, place: str) -> Manifest:
    """Parse a manifest of any format. Its `format_version` and `digest` stay as they were stored.

    A damaged one raises ValueError, KeyError or TypeError.
    """
    content = json.loads(stored)
    if (found := content["format_version"]) > FORMAT_VERSION:
        cause = f"it has format version {found}, and this samescale reads up to {FORMAT_VERSION}"
        raise refuse(place, cause, "Upgrade samescale.", code="newer_format")
    for version, upgrade in {3: _to_format_3, 4: _to_format_4, 5: _to_format_5}.items():
        if found < version:
            upgrade(content)
    return Manifest.model_validate(content)


def can_be_carried_over(manifest: Manifest) -> bool:
    """Whether a release's tables and reviews have today's fingerprints and columns."""
    return manifest.format_version == FORMAT_VERSION


def _to_format_3(content: dict[str, Any]) -> None:
    content["notices"] = [{"message": text} for text in content["warnings"]]
    for table in content.get("tables", ()):
        for check in table["checks"]:
            check["advice"] = [{"text": check["remedy"]}] if check["remedy"] else []


def _to_format_4(content: dict[str, Any]) -> None:
    for account in content["accounts"]:
        left_out = dict(account["left_out"])
        account["left_out"] = {_as_code(sentence): left_out[sentence] for sentence in left_out}


def _as_code(sentence: str) -> str:
    for kind, pattern in _REASONS.items():
        if found := re.fullmatch(pattern, sentence, re.DOTALL):
            return reason(kind, found[1])
    return sentence


def _to_format_5(content: dict[str, Any]) -> None:
    for reading in content["readings"]:
        if text := re.match("text, ([^;]+)", reading["format"]):
            reading["encoding"] = text[1]
    content["changes"] = [c for c in content["changes"] if c["table"] == "conversions.parquet"]
    if "cross_checks" in content["plan"]:
        checks = content["plan"]["cross_checks"]
        checks["skip"] = [check for check in checks["skip"] if check not in _RETIRED_CHECKS]
