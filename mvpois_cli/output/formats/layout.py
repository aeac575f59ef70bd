"""How the data are to be written, from the output's name and the flags."""

import contextlib
import difflib
import re
from pathlib import Path, PurePath

from mvpois_cli import urls, values
from mvpois_cli.errors import SpecError, warn
from mvpois_cli.output.formats.encoder import Style
from mvpois_cli.output.formats.encoders import FORMATS, TEXT_CODECS, Format
from mvpois_cli.stores.keys import Key

_ENDINGS = {ending: name for name, format in FORMATS.items() for ending in format.endings}
# Names that promise something else than what would be written.
_MISLEADING = re.compile(
    r"\.(xlsx?|ods|json|ndjsonl|ya?ml|np[yz]|orc|avro|h5|rds|zip|bz2|xz|gzip|zstd|snappy|lz4)"
)
# Released commands may write these formats under any name but each other's.
_FIRST_FORMATS = ("csv", "tsv", "parquet")
_DESCRIPTOR = re.compile(r"-|/dev/stdout|/(dev|proc/self)/fd/\d+")


class Layout(Style):
    @property
    def traits(self) -> Format:
        return FORMATS[self.format]

    @property
    def ending(self) -> str:
        return self.traits.endings[0] + ("" if self.traits.magic else TEXT_CODECS[self.compression])

    @property
    def is_binary(self) -> bool:
        return bool(self.traits.magic) or self.compression != "none"


def choose_layout(
    output: str,
    format: str | None = None,
    compression: str | None = None,
    header: bool = True,
    batch_rows: int | None = None,
    default: str = "csv",
) -> Layout:
    if urls.is_stored(output):
        Key.of(output)  # before any message quotes it
    else:
        urls.refuse_output(output)
    if not output:
        raise SpecError(
            f"the output is {values.described(output)}.\n"
            "Give a path, or - to pipe the data to another program."
        )
    named_format, named_codec = _named(output, format)
    chosen = values.choice(format or named_format or default, "--format", FORMATS)
    if chosen in _FIRST_FORMATS and named_format not in (None, *_FIRST_FORMATS):
        warn(f"{output} will hold {FORMATS[chosen].title}, as --format says, despite its name.")
        named_format = None
    if named_format not in (None, chosen):
        raise SpecError(
            f"--format is {chosen}, but the output is {output}.\nDrop one or the other."
        )
    traits = FORMATS[chosen]
    if not header and not traits.is_delimited:
        raise SpecError(
            f"--no-header is for CSV and TSV, and the format is {chosen}.\nDrop the flag."
        )

    if traits.magic:
        if named_codec:
            raise SpecError(
                f"{output} would be {traits.title} inside {named_codec}, which no reader opens.\n"
                f"End the name in {traits.endings[0]}: --compression works inside it."
            )
        codec = "none" if compression == "uncompressed" else compression or traits.codecs[0]
        codec = values.choice(codec, "--compression", traits.codecs)
        return Layout(chosen, codec, True, batch_rows, not named_format and _is_pipe(output))

    codec = values.choice(
        compression or named_codec or "none", "--compression of text", traits.codecs
    )
    if (named_codec or named_format) and codec != (named_codec or "none"):
        raise SpecError(
            f"--compression is {codec}, but the output is {output}.\n"
            f"End the name in .{chosen}{TEXT_CODECS[codec]}, or drop the flag."
        )
    return Layout(chosen, codec, header, batch_rows)


def _named(output: str, format: str | None) -> tuple[str | None, str | None]:
    """The format and the compression that a name's endings stand for."""
    path = PurePath(output.lower())
    codec = next((c for c, end in TEXT_CODECS.items() if end and path.suffix == end), None)
    ending = path.with_suffix("").suffix if codec else path.suffix
    misspelt = ending not in _ENDINGS and difflib.get_close_matches(ending, [".parquet"], 1, 0.75)
    if format is None and (misspelt or _MISLEADING.fullmatch(ending)):
        raise SpecError(
            f"cannot write {ending} files, as {output} would be.\n"
            "End the name in .parquet or .arrow, or in .csv, .tsv or .jsonl, each with or without "
            ".gz or .zst."
        )
    return _ENDINGS.get(ending), codec


def _is_pipe(output: str) -> bool:
    with contextlib.suppress(OSError):
        return bool(_DESCRIPTOR.fullmatch(output)) or Path(output).is_fifo()
    return False
