"""How the data are to be written, from the output's name and the flags."""

import difflib
import re
from dataclasses import dataclass
from pathlib import PurePath

from mvpois_cli import urls, values
from mvpois_cli.errors import SpecError

FORMATS = ("csv", "tsv", "parquet")
PARQUET_CODECS = ("zstd", "snappy", "gzip", "lz4", "brotli", "none")
_TEXT_CODECS = {"none": "", "gzip": ".gz", "zstd": ".zst"}
_ENDINGS = {".csv": "csv", ".tsv": "tsv", ".parquet": "parquet", ".pq": "parquet"}
# Names that promise something else than what would be written.
_MISLEADING = re.compile(
    r"\.(xlsx?|ods|(nd)?jsonl?|ya?ml|np[yz]|feather|arrow|orc|avro|h5|rds"
    r"|zip|bz2|xz|gzip|zstd|snappy|lz4)"
)


@dataclass(frozen=True)
class Layout:
    format: str
    compression: str
    header: bool = True
    batch_rows: int | None = None

    @property
    def ending(self) -> str:
        codec = "" if self.format == "parquet" else _TEXT_CODECS[self.compression]
        return f".{self.format}{codec}"

    @property
    def is_binary(self) -> bool:
        return self.format == "parquet" or self.compression != "none"


def choose_layout(
    output: str,
    format: str | None = None,
    compression: str | None = None,
    header: bool = True,
    batch_rows: int | None = None,
    default: str = "csv",
) -> Layout:
    urls.refuse_output(output)
    if not output:
        raise SpecError(
            f"the output is {values.described(output)}.\n"
            "Give a path, or - to pipe the data to another program."
        )
    path = PurePath(output.lower())
    named_codec = next((c for c, end in _TEXT_CODECS.items() if end and path.suffix == end), None)
    ending = path.with_suffix("").suffix if named_codec else path.suffix
    misspelt = ending not in _ENDINGS and difflib.get_close_matches(ending, [".parquet"], 1, 0.75)
    if format is None and (misspelt or _MISLEADING.fullmatch(ending)):
        raise SpecError(
            f"cannot write {ending} files, as {output} would be.\n"
            "End the name in .csv or .tsv, either with .gz or .zst, or in .parquet."
        )
    named_format = _ENDINGS.get(ending)
    chosen = values.choice(format or named_format or default, "--format", FORMATS)
    if named_format not in (None, chosen):
        raise SpecError(
            f"--format is {chosen}, but the output is {output}.\nDrop one or the other."
        )

    if chosen == "parquet":
        if named_codec:
            raise SpecError(
                f"{output} would be Parquet inside {named_codec}, which no reader opens.\n"
                "End the name in .parquet: it is compressed inside."
            )
        if not header:
            raise SpecError("--no-header is for text, and the format is parquet.\nDrop the flag.")
        codec = "none" if compression == "uncompressed" else compression or PARQUET_CODECS[0]
        return Layout(
            chosen, values.choice(codec, "--compression", PARQUET_CODECS), True, batch_rows
        )

    codec = values.choice(
        compression or named_codec or "none", "--compression of text", _TEXT_CODECS
    )
    if (named_codec or named_format) and codec != (named_codec or "none"):
        raise SpecError(
            f"--compression is {codec}, but the output is {output}.\n"
            f"End the name in .{chosen}{_TEXT_CODECS[codec]}, or drop the flag."
        )
    return Layout(chosen, codec, header, batch_rows)
