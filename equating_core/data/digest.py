"""One digest for whatever decides a result: of its values, and not of how Python prints them."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import fields, is_dataclass

import numpy as np


def digest(*values: object) -> str:
    """SHA-256, the same for 0 and 0.0, for a list and a tuple, and after a field is renamed."""
    return hashlib.sha256(json.dumps(_canonical(values)).encode()).hexdigest()


def _canonical(value: object) -> object:
    match value:
        case None | int() | str():
            return value
        case float():
            return int(value) if value.is_integer() else value
        case np.ndarray():
            content = (value.astype("<f8") + 0.0).tobytes()  # which turns -0.0 into 0.0
            return {"shape": value.shape, "values": hashlib.sha256(content).hexdigest()}
        case Mapping():
            return _canonical(list(value.items()))
        case list() | tuple():
            return [_canonical(part) for part in value]
        case _ if is_dataclass(value):
            return [_canonical(getattr(value, field.name)) for field in fields(value)]
    raise TypeError(f"a {type(value).__name__} has no canonical form")
