"""What jobs return: the fields of the command's JSON, as attributes."""

from collections.abc import Iterator
from typing import Any


class Item(dict[str, Any]):
    """One of a result's columns, pairs or the like. Its fields are keys and attributes both."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(f"no field {name!r}; there are {', '.join(self)}") from None


class Result:
    def fields(self) -> dict[str, Any]:
        """The JSON's fields. A matrix is an array, and a long list may be an iterator."""
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints, in plain Python values."""
        return {key: _plain(value) for key, value in self.fields().items()}


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | Iterator):
        return [_plain(each) for each in value]
    return value.tolist() if hasattr(value, "tolist") else value
