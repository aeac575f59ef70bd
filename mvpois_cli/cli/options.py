"""The arguments and flags that several commands share."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from mvpois_cli.spec.spec import Spec


def option(*flags: str, metavar: str, help: str) -> Any:
    """A flag whose value is taken as text, so that the spec's own rules and messages apply."""
    return typer.Option(*flags, metavar=metavar, help=help, show_default=False)


SpecPath = Annotated[
    str | None,
    typer.Argument(
        metavar="[SPEC]",
        help="A YAML or JSON spec, or - for standard input. Flags override its keys.",
        show_default=False,
    ),
]
Rates = Annotated[
    str | None,
    option("--rates", metavar="LIST", help="Each column's rate: 5,10 or flu=5,asthma=10."),
]
Correlation = Annotated[
    str | None,
    option(
        "--corr",
        metavar="TARGET",
        help="One number for every pair, a matrix file, or YAML such as '[[1],[0.4,1]]' or "
        "'{ar1: 0.8}'. Default: 0.",
    ),
]
Method = Annotated[
    str | None,
    option(
        "--method",
        metavar="NAME",
        help="exact (the default), exponential (the paper's correction), or none (the matrix is "
        "the latent one).",
    ),
]
Measure = Annotated[
    str | None, option("--measure", metavar="NAME", help="pearson (the default) or spearman.")
]
Repair = Annotated[
    bool | None,
    typer.Option(
        "--repair/--no-repair",
        help="Take the closest attainable correlations instead of refusing.",
        show_default=False,
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")]
Quiet = Annotated[
    bool, typer.Option("-q", "--quiet", help="No progress or summary. Warnings still show.")
]
Plot = Annotated[
    str | None, option("--plot", metavar="FILE", help="Also draw a .png, .svg or .pdf picture.")
]
Decimal = Annotated[
    str | None,
    option(
        "--decimal",
        metavar="MARK",
        help="point or comma: the decimal mark, for a table where 1.234 could mean either.",
    ),
]
Header = Annotated[
    str | None,
    option("--header", metavar="N", help="The line that holds the names, from 1, or none."),
]
Separator = Annotated[
    str | None, option("--sep", metavar="MARK", help="The separator: ';', tab, space and so on.")
]
Encoding = Annotated[
    str | None, option("--encoding", metavar="NAME", help="Such as cp1250 or shift_jis.")
]
Sheet = Annotated[str | None, option("--sheet", metavar="NAME", help="The workbook's sheet.")]
Missing = Annotated[
    list[str] | None,
    option("--na", metavar="MARK", help="A cell that counts as missing, such as '<5'. Repeatable."),
]


def read_spec(path: str | None, rates: str | None, corr: str | None, /, **keys: Any) -> "Spec":
    """The spec at `path`, under `keys`, under the text of --rates and --corr."""
    from mvpois_cli.spec.load import load_spec

    return load_spec(path, spec_keys(rates, corr, **keys))


def spec_keys(rates: str | None, corr: str | None, /, **keys: Any) -> dict[str, Any]:
    from mvpois_cli.spec.load import parse_correlation_flag, parse_rates_flag

    if rates is not None:
        keys["rates"] = parse_rates_flag(rates)
    if corr is not None:
        keys["correlation"] = parse_correlation_flag(corr)
    return keys
