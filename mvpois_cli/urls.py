"""Telling a URL from a local path, by its text alone."""

import os
import re

from mvpois_cli.errors import SpecError, shown

# One letter is a Windows drive. Schemes may be chained, as in simplecache::s3://.
_FULL = re.compile(r"([a-z][\w+.-]+)(?:::?[\w+.-]+)*://", re.IGNORECASE | re.ASCII)
# Hadoop and Databricks write one slash, and pathlib leaves one of two. A folder's name may also
# end in a colon, so here the scheme must be a known one.
_SHORT = re.compile(
    r"(s3[an]?|gc?s|az|abfss?|wasbs?|adl|dbfs|(?:s?web)?hdfs|viewfs|maprfs|o3fs|ofs|alluxio|lakefs"
    r"|oss|cosn?|oci|r2|hf|https?|s?ftps?|ssh|smb|file):[/\\]",
    re.IGNORECASE,
)
_AFTER_SCHEME = re.compile(r"(?<=:)([/\\]+)(.*)", re.DOTALL)
# A secret key may hold slashes, so all that comes before the last @ goes.
_LOGIN = re.compile(r"[^/]*(:.*)?@|[^/]*:(?!\d*(/|$)).*", re.DOTALL)


def scheme(path: str | os.PathLike[str]) -> str | None:
    """A URL's scheme in lower case, and None for a local path."""
    text = os.fspath(path)
    match = _FULL.match(text) or _SHORT.match(text)
    return match[1].lower() if match else None


def is_stored(path: object) -> bool:
    """Whether this names a place in an object store, where only a dataset may be."""
    return isinstance(path, str) and path[:5].lower() == "s3://"


def without_secrets(url: str) -> str:
    """For a message: quoted, and without a login, a query or a fragment."""

    def hidden(found: re.Match[str]) -> str:
        rest = found[2]
        if login := _LOGIN.match(rest):
            is_clear = login[0].endswith("@") and not re.search("[?#]", login[0])
            rest = f"...@{rest[login.end() :]}" if is_clear else "..."
        return found[1] + re.sub(r"(?s)(?<=[?#]).+", "...", rest)

    return shown(_AFTER_SCHEME.sub(hidden, url, 1), 200)


def refuse_input(path: str | os.PathLike[str]) -> None:
    _refuse(path, "read", "Copy it to this machine, and give its path.")


def refuse_output(path: str | os.PathLike[str]) -> None:
    _refuse(path, "write to", "Give a path on this machine, and copy the result from there.")


def _refuse(path: str | os.PathLike[str], verb: str, remedy: str) -> None:
    if not (named := scheme(path)):
        return
    if named.startswith("s3") and not is_stored(path):
        remedy += " Write a dataset's URL as s3://BUCKET/KEY; in Python, as a str."
    raise SpecError(
        f"{without_secrets(os.fspath(path))} is a URL that mvpois cannot {verb}: it takes local "
        f"paths, and s3:// for datasets only.\n{remedy}"
    )
