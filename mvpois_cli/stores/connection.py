"""The connection to a store, and its failures in words that hold no secret."""

import contextlib
import functools
import os
import re
import threading
from collections.abc import Iterator
from typing import Any

from mvpois_cli.errors import MvpoisError, OutputError, SpecError, import_extra

_CREDENTIALS = "Check AWS_PROFILE, or AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY."
# By S3's code, or by the class of the library's error.
_FAILURES = {
    "NoSuchBucket": "the bucket does not exist. Check its name, or create it first.",
    "NoSuchKey|404|FileNotFoundError": "there is no such object. Check the URL.",
    "NoSuchUpload": "something else aborted the upload. Repeat the command.",
    "PreconditionFailed|FileExpired": "it was replaced while being read. Repeat the command.",
    "InvalidAccessKeyId|InvalidClientTokenId|SignatureDoesNotMatch|(Invalid|Expired)Token": (
        f"the store refused the credentials ({{}}). {_CREDENTIALS}"
    ),
    "AccessDenied|AllAccessDisabled|40[13]": (
        "the store denied access ({}). Check the credentials, and what the bucket allows them."
    ),
    ".*(Credential|Profile|SSO|Token).*": f"there are no usable credentials ({{}}). {_CREDENTIALS}",
    ".*(Connect|Timeout|Endpoint|SSL|HTTPClient|Payload).*": (
        "the store cannot be reached ({}). Check the network, and AWS_ENDPOINT_URL if it is set."
    ),
    ".*": "the request failed ({}). Check the store and the AWS settings, and repeat the command.",
}
_ABSENT = ("NoSuchBucket", "NoSuchKey", "404", "FileNotFoundError")
_connecting = threading.Lock()


class StoreError(OutputError):
    """A request failed, which says nothing of the data. `code` is S3's, or an error's class."""

    code = ""


def file_system() -> Any:
    settings = sorted(item for item in os.environ.items() if item[0].startswith("AWS_"))
    with _connecting:
        return _connected(os.getpid(), *settings)


@functools.lru_cache(maxsize=1)
def _connected(*circumstances: object) -> Any:
    """fsspec's shared instance would keep old listings, and the credentials it first found."""
    s3fs = import_extra("s3fs", "s3", "an s3:// URL")
    return s3fs.S3FileSystem(skip_instance_cache=True, use_listings_cache=False)


@contextlib.contextmanager
def reported(verb: str, url: object) -> Iterator[None]:
    """Only a failure's code is passed on: its text may quote a key, a signature or an endpoint."""
    try:
        yield
    except (MvpoisError, MemoryError):
        raise
    except Exception as error:
        code = _code(error)
        words = next(words for codes, words in _FAILURES.items() if re.fullmatch(codes, code))
        if "credentials" in words:  # the caller may renew them, and try again
            _connected.cache_clear()
        message = f"cannot {verb} {url}: {words.format(code)}"
        if verb == "read" and code in _ABSENT:
            raise SpecError(message) from None
        failure = StoreError(message)
        failure.code = code
        raise failure from None


def _code(error: Exception) -> str:
    """s3fs turns botocore's error into an OSError, and keeps the first as its cause."""
    for each in (error, error.__cause__):
        response = getattr(each, "response", None)
        code = response.get("Error", {}).get("Code") if isinstance(response, dict) else None
        if code and re.fullmatch(r"[A-Za-z.]{1,50}|\d{3}", code):
            return str(code)
    return type(error).__name__
