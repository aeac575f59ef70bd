"""A dataset as a directory of parts, written by tasks that share nothing but the directory."""

import contextlib
import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from mvpois_cli.errors import OutputError, SpecError, counted, listed, warn
from mvpois_cli.messages import Message, Option, Phrase
from mvpois_cli.model.model import Calibrated
from mvpois_cli.output.files import folders, wholeness
from mvpois_cli.output.files.destination import TEMPORARY, failures_reported
from mvpois_cli.output.files.pipeline import OutputFile
from mvpois_cli.output.files.stored import destination_of
from mvpois_cli.output.files.system import retried
from mvpois_cli.output.formats.format import WriteOptions
from mvpois_cli.spec.spec import matrix_digest
from mvpois_cli.stores.keys import Place
from mvpois_cli.tables.part_names import PART_NAME, parse_part_name

SUCCESS = "_SUCCESS"
_RESUMING = Message(
    "To resume it, repeat its spec, seed, rows, parts and format; a repair not frozen with ",
    Phrase("save(frozen=True)", "correct -o"),
    " also needs the same kind of machine",
)
_RESUMING_UNSEEDED = Message(
    "Without a seed, a run cannot be resumed: pass the first run's ", Option("seed")
)


def fingerprint(model: Calibrated, seed: int, rows: int, parts: int, options: WriteOptions) -> str:
    """A digest of the inputs. Computed numbers differ between nodes in their last bit.

    A repair is the exception: its result can differ by enough to change rows, so it counts.
    """
    spec = model.spec
    inputs = [
        model.stream,
        list(spec.rates(as_stated=spec.has_design).items()),
        matrix_digest(model.latent if model.repaired else model.target),
        "latent" if model.repaired or spec.method == "none" else [spec.method, spec.measure],
        [seed, rows, parts],
        [options.format.name, options.compression, options.header],
    ]
    if not spec.is_plain:
        lags = [own.tolist() for own in (model.latent_acf if model.repaired else spec.acf)]
        design = spec.design.digest() if spec.has_design else None
        inputs.append([design, lags, spec.replicates, spec.truth, spec.long])
    if spec.delays or spec.arrivals or not spec.columns.are_plain:
        inputs.append([spec.delays, spec.arrivals, spec.missing])
    import hashlib  # it loads OpenSSL

    return hashlib.sha256(json.dumps(inputs).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Directory:
    """One run's parts."""

    folder: Place
    parts: int
    rows: int
    fingerprint: str
    options: WriteOptions
    written_rows: Callable[[range], int] = len

    def name(self, number: int) -> str:
        digits = max(5, len(str(self.parts)))
        stem = f"part-{number:0{digits}}-of-{self.parts:0{digits}}-{self.fingerprint}"
        return stem + self.options.ending

    def rows_of(self, number: int) -> range:
        return range(self.rows * number // self.parts, self.rows * (number + 1) // self.parts)

    def file(self, number: int) -> OutputFile:
        rows = self.rows_of(number)
        part = {"number": number, "parts": self.parts, "first_row": rows.start, "rows": len(rows)}
        return OutputFile(destination_of(self.folder / self.name(number), twins=True), rows, part)

    def prepare(self, wanted: Iterable[int], force: bool, seed_drawn: bool) -> list[int]:
        """Make the directory this run's, and return which of the wanted parts are still to do."""
        with failures_reported(str(self.folder)):
            folders.make(self.folder)
            ours, others, rest = self._survey()
            if others and not force:
                raise self._refusal(others, seed_drawn)
            if SUCCESS in rest and wholeness.size(self.folder / SUCCESS):
                raise SpecError(
                    f"{self.folder / SUCCESS} is not empty, so another program wrote it.\n"
                    "Choose another directory."
                )
            if strangers := sorted(name for name in rest if not name.startswith((".", "_"))):
                warn(f"{self.folder} also holds {listed(strangers, 3)}, perhaps read as data.")

            missing = [n for n in wanted if n not in ours or not self._is_whole(n, ours[n])]
            # The marker goes first, so that it never stands over an incomplete set.
            if missing or others or len(ours) < self.parts:
                self._remove([SUCCESS])
            self._remove([*others, *(self.name(n) for n in missing if n in ours)])
        return missing

    def finish(self) -> int:
        """Mark the directory complete if it is. Returns how many parts are missing or cut short."""
        with failures_reported(str(self.folder)):
            ours, others, rest = self._survey()
            if len(ours) < self.parts:
                return self.parts - len(ours)
            if others:
                raise self._refusal(others, seed_drawn=False)
            if SUCCESS not in rest and (damaged := self._cut_short(ours)):
                warn(
                    f"{self.folder} is not complete, with {counted(len(damaged), 'part')} cut "
                    f"short or damaged: {listed(damaged, 20)}. Write each again."
                )
                return len(damaged)
            self._discard(rest)
            if SUCCESS not in rest:
                retried((self.folder / SUCCESS).touch)
        return 0

    def size(self, numbers: list[int]) -> int:
        if len(numbers) < 2:
            return sum(wholeness.size(self.folder / self.name(number)) for number in numbers)
        ours = self._survey()[0]  # a store's listing has the sizes
        return sum(wholeness.size(ours[number]) for number in numbers if number in ours)

    def discard_leftovers(self) -> None:
        with contextlib.suppress(OSError, OutputError):
            self._discard(folders.entries(self.folder))

    def _discard(self, names: Iterable[str]) -> None:
        folders.abort_uploads(self.folder, PART_NAME)
        for name in filter(_is_leftover, names):
            with contextlib.suppress(PermissionError):  # on Windows, while a twin has it open
                self._remove([name])

    def _survey(self) -> tuple[dict[int, Place], list[str], set[str]]:
        """This run's parts by number, other runs' parts, and everything else."""
        ours, others, rest = {}, [], set()
        for name, path in folders.entries(self.folder).items():
            if not (part := parse_part_name(name)):
                rest.add(name)
            elif part.fingerprint == self.fingerprint and part.number < self.parts:
                ours[part.number] = path
            else:
                others.append(name)
        return ours, others, rest

    def _lines(self, number: int) -> int:
        """Only text is known to be whole by its rows, and arrivals take time to count."""
        return self.written_rows(self.rows_of(number)) if self.options.format.is_text else 0

    def _is_whole(self, number: int, path: Place) -> bool:
        whole = wholeness.is_whole(path, self.options, self._lines(number))
        if not whole:
            warn(f"{self.name(number)} is cut short or damaged, and will be written again.")
        return whole

    def _cut_short(self, ours: dict[int, Place]) -> list[int]:
        numbers = {ours[number]: number for number in range(self.parts)}
        rows = {path: self._lines(number) for path, number in numbers.items()}
        return [numbers[path] for path in wholeness.cut_short(rows, self.options)]

    def _remove(self, names: Iterable[str]) -> None:
        for name in names:
            with contextlib.suppress(FileNotFoundError):
                retried((self.folder / name).unlink)

    def _refusal(self, others: list[str], seed_drawn: bool) -> SpecError:
        found = f"{self.folder} holds {counted(len(others), 'part')} of a different run"
        resume = _RESUMING_UNSEEDED if seed_drawn else _RESUMING
        return SpecError(
            f"{found}, such as {min(others)}.\n",
            resume + ". Otherwise choose another directory, or pass ",
            Option("force", True),
            " to replace them.",
        )


def _is_leftover(name: str) -> bool:
    match = TEMPORARY.fullmatch(name)
    return bool(match and (match["name"] == SUCCESS or PART_NAME.fullmatch(match["name"])))
