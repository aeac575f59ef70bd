"""`mvpois correct`."""

from typing import TYPE_CHECKING, Annotated

from mvpois_cli.cli import options
from mvpois_cli.cli.messages import emit_json, emit_sentence, say
from mvpois_cli.cli.process import closed_pipe_is_success
from mvpois_cli.errors import SpecError, listed, warn

if TYPE_CHECKING:
    from mvpois_cli.model.model import Calibrated

_FROZEN = (
    "spec is frozen (method none): its correlation is the latent matrix, not the target that "
    "it was solved for."
)


def correct(
    spec: options.SpecPath = None,
    rates: options.Rates = None,
    corr: options.Correlation = None,
    method: options.Method = None,
    measure: options.Measure = None,
    repair: options.Repair = None,
    output: Annotated[
        str | None,
        options.option(
            "-o",
            "--output",
            metavar="FILE",
            help="Write a spec, YAML or .json, that gives the same rows without solving again.",
        ),
    ] = None,
    plot: options.Plot = None,
    json: options.Json = False,
) -> None:
    """Show the latent correlations for a target, and what they achieve.

    \b
    Example:
      mvpois correct --rates 0.5,0.5 --corr 0.5
    """
    from mvpois_cli.analysis.plots.canvas import Picture
    from mvpois_cli.cli.progress import progress_bar
    from mvpois_cli.model.model import Calibrated
    from mvpois_cli.output.files.saved import SavedSpec

    if json and output == "-":
        raise SpecError("--json and -o - would both write to standard output.\nGive -o a file.")
    if output is not None and output == plot:
        raise SpecError(f"-o and --plot are both {output}.\nGive each its own name.")
    loaded = options.read_spec(spec, rates, corr, method=method, measure=measure, repair=repair)
    picture = None if plot is None else Picture(plot, [spec, *loaded.files])
    frozen = None if output is None else SavedSpec(output, loaded, True, [spec])

    if loaded.frozen and (json or picture):
        warn(f"the {_FROZEN} It stands as the target in {'the JSON' if json else 'the plot'}.")

    with progress_bar() as progress:
        model = Calibrated.from_spec(loaded, progress)
        progress("Checking pairs", 0, None)
        max_error = model.max_error
    if picture:
        from mvpois_cli.analysis.plots.correction import draw_correction

        picture.save(lambda: draw_correction(model))
    if frozen:
        with closed_pipe_is_success():
            frozen.write(model)
        if not frozen.destination.is_stream:
            say(f"Wrote the calibrated spec to {listed(frozen.names)}.")
    if json:
        matrices = {"target": model.target, "latent": model.latent, "achieved": model.achieved}
        head = {"names": model.names, "method": loaded.method, "measure": loaded.measure}
        state = {"max_error": max_error, "repaired": model.repaired}
        emit_json(head | matrices | state | ({"frozen": True} if loaded.frozen else {}))
    elif output != "-":
        _print_pairs(model)


def _print_pairs(model: "Calibrated") -> None:
    import numpy as np

    from mvpois_cli.cli.tables import pairs_to_show, print_table

    names, target, latent, achieved = model.names, model.target, model.latent, model.achieved
    # Where every target is met, the worst pairs are those that needed most correction.
    against = achieved if model.max_error > 1e-6 else latent
    spec, rows = model.spec, []
    headings = ["latent", "achieved"] if spec.frozen else ["target", "latent", "achieved", "error"]
    for i, j in pairs_to_show(len(names), lambda j: np.abs(against[j] - target[j])):
        cells = [f"{matrix[i, j]:.6f}" for matrix in (latent, achieved)]
        if not spec.frozen:
            cells = [f"{target[i, j]:.6f}", *cells, f"{achieved[i, j] - target[i, j]:.1e}"]
        rows.append([names[i], names[j], *cells, ""])
    print_table(["column", "with", *headings, ""], rows, len(names) * (len(names) - 1) // 2, "pair")
    state = f"{spec.measure}, repaired" if model.repaired else spec.measure
    if spec.frozen:
        emit_sentence(f"The {_FROZEN} The counts have the achieved correlations ({state}).")
    else:
        emit_sentence(
            f"Method {spec.method} ({state}): the largest error is {model.max_error:.2g}."
        )
