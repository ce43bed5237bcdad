"""The estimators' figures for one capture, as `assess` prints them."""

from collections.abc import Iterator

from stream_lrs._assess.iid.results import IidResult
from stream_lrs._assess.results import Assessment, EstimatorResult, title_of
from stream_lrs._cli.advice import NO_VALIDATION
from stream_lrs._phrases import quantity


def figures_of(result: Assessment) -> Iterator[str]:
    units = "a sample"
    if result.results[-1].data == "bitstring":
        units += " (bit string: a bit)"
    yield (
        f"{result.samples:,} samples of {quantity(result.bits, 'bit')}; min-entropy in bits {units}"
    )
    yield ""
    yield from _table(result)
    yield ""
    for mark, label, figure in (
        ("*", "assessed min-entropy (SP 800-90B)", result.assessed),
        ("+", "with the generalized LRS for LRS", result.assessed_generalized),
    ):
        yield f"{mark} {label:34} {figure:.6f} bits a sample"
    alone = [x.min_entropy for x in result.results if x.data == "samples" and _is_standard(x)]
    figures = [x for x in alone if x is not None]
    if result.deciding.data == "bitstring" and figures:
        yield f"The bit string decided it. The samples alone give {min(figures):.6f}."
    if result.iid is not None:
        yield ""
        yield from _iid_report(result.iid)


def _is_standard(result: EstimatorResult) -> bool:
    return not result.estimator.startswith("generalized")


def _iid_report(iid: IidResult) -> Iterator[str]:
    words = {True: "passed", False: "FAILED", None: "not run"}
    tests = (("independence", iid.chi_square_independence), ("fit", iid.chi_square_goodness_of_fit))
    for name, test in tests:
        if test is not None:
            figures = (
                f"score {test.score:.4f}, {test.df:,} degrees of freedom, p = {test.p_value:.4g}"
            )
            yield f"{f'chi-square, {name}':27}{words[test.passed]:9}{test.reason or figures}"
    if (repeat := iid.lrs) is not None:
        figures = f"a repeat of {repeat.length:,}, p = {repeat.probability:.4g}"
        yield f"{'LRS test':27}{words[repeat.passed]:9}{figures}"
    if (shuffles := iid.permutation) is not None:
        figures = f"{shuffles.rounds:,} seeded shuffles"
        yield f"{'permutation tests':27}{words[shuffles.passed]:9}{figures}"
    if iid.passed:
        yield f"IID estimate: {iid.min_entropy:.6f} bits a sample, if the design too makes it IID."
    else:
        yield f"No IID estimate: {iid.reason}."
    yield "Ideal data fails by chance in up to 2.6% of captures; far more often if short and wide."
    yield NO_VALIDATION


def _table(result: Assessment) -> Iterator[str]:
    headings = {"samples": "samples", "bitstring": "bit string"}
    rows: dict[str, list[EstimatorResult]] = {}
    for each in result.results:
        rows.setdefault(each.estimator, []).append(each)

    def cell(each: EstimatorResult) -> str:
        if each.min_entropy is None:
            return "-"
        marks = ""
        if each == result.deciding:
            marks += "*"
        if each == result.deciding_generalized:
            marks += "+"
        return f"{each.min_entropy:.6f} {marks}"

    def line(title: str, cells: list[str], remark: str = "") -> str:
        return f"{title:27}{''.join(f'{each:14}' for each in cells)}{remark}".rstrip()

    yield line("estimator", [headings[each.data] for each in rows["lrs"]])
    for name, row in rows.items():
        title = title_of(name)
        reasons = dict.fromkeys(each.reason for each in row if each.reason)
        yield line(title, [cell(each) for each in row], "; ".join(reasons))
