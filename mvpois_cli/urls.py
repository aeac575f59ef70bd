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
_CREDENTIALS = re.compile(r"(?<=/)[^/:@]*:[^/@]*(?=@)|(?<=\?).+", re.DOTALL)


def scheme(path: str | os.PathLike[str]) -> str | None:
    """A URL's scheme in lower case, and None for a local path."""
    text = os.fspath(path)
    match = _FULL.match(text) or _SHORT.match(text)
    return match[1].lower() if match else None


def refuse_input(path: str | os.PathLike[str]) -> None:
    _refuse(path, "reads", "Copy it to this machine, and give its path.")


def refuse_output(path: str | os.PathLike[str]) -> None:
    _refuse(path, "writes to", "Give a path on this machine, and copy the result from there.")


def _refuse(path: str | os.PathLike[str], verb: str, remedy: str) -> None:
    if scheme(path):
        url = shown(_CREDENTIALS.sub("...", os.fspath(path)), 200)
        raise SpecError(f"{url} is a URL, and mvpois {verb} local paths only.\n{remedy}")
