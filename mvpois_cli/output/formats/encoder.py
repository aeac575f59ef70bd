"""What each format provides: any thread encodes batches, and one thread assembles them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Protocol

from mvpois_cli.engine.sampling.sampler import Sampler
from mvpois_cli.output.formats.cores import Cores

Write = Callable[[Any], None]


@dataclass(frozen=True)
class Style:
    """A stream is for a reader that cannot seek."""

    format: str
    compression: str
    header: bool = True
    batch_rows: int | None = None
    is_stream: bool = False


class Encoder(Protocol):
    """Rows here are drawn rows, each of which the long form writes as several."""

    def usual_rows(self, sampler: Sampler) -> int:
        """The size of a batch that is quickest to make."""

    def default_rows(self, sampler: Sampler, file_rows: int) -> int:
        """The size of a batch, if none is asked for, in a file of this length."""

    def check(self, rows: int, batch_rows: int) -> None:
        """Refuse, or warn of, a file that readers would struggle with."""

    def encode(self, sampler: Sampler, seed: int, rows: range, batch_rows: int) -> list[Any]:
        """Draw and encode some whole batches."""

    def assemble(
        self, write: Write, pieces: Iterable[Any], record: dict[str, Any], cores: Cores
    ) -> None:
        """Write one file. `record` describes the dataset, for a format with room for that.

        Heavy work takes its share of `cores`, but never while it waits for a piece.
        """
