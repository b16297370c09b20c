"""`acim solve`: one map."""

import math
from argparse import Namespace

from acim._analysis.answer import Regime
from acim._api import summary
from acim._api.solution import Solution
from acim._api.solve import solve
from acim._cli import arguments as read
from acim._cli import statistics
from acim._cli.console import Status, say, say_json, tell
from acim._cli.statistics import Statistic
from acim._errors import RegimeError
from acim._output import files, samples, terminal


def run(arguments: Namespace) -> Status:
    problem, accuracy = read.problem(arguments), read.accuracy(arguments)
    read.check_outputs(arguments, "csv", "plot", "save")
    solution = solve(**problem, **accuracy, noise=read.noise(arguments.noise))
    found = list(statistics.find(solution, arguments))
    try:
        _print_json(solution, found) if arguments.json else _print_text(solution, found)
    finally:  # the files are wanted even if nobody reads the output
        _write_files(solution, found, arguments)
    return Status.MISSED if _missed(solution, found) else Status.ANSWERED


def _missed(solution: Solution, found: list[Statistic]) -> bool:
    """`--tol` and `--digits` cover the exponent, the means and the variances."""
    if (wanted := summary.wanted_error(solution._options)) == math.inf:
        return False
    errors = (each.value.error for each in found if each.keys[0] in ("mean", "variance") and each.value)
    return not solution.converged or any(not error <= wanted for error in errors)


def _print_text(solution: Solution, found: list[Statistic]) -> None:
    say(terminal.table([*summary.rows(solution), *((each.label, each.text) for each in found)]))
    if (density := summary.if_any(lambda: solution.density)) is not None:
        kind = "conditionally invariant density" if solution.regime is Regime.ESCAPING else "density"
        variables = solution.map.variables
        axes = f" of {variables[0]} (across) and {variables[1]} (up)" if len(variables) > 1 else ""
        say(f"\n{kind}{axes}\n{terminal.sketch(density)}")


def _print_json(solution: Solution, found: list[Statistic]) -> None:
    from acim._api.record import answer_record, problem_record

    for each in found:
        if each.value is None:
            tell(f"{each.label}: {each.text}")
    say_json({**problem_record(solution), **answer_record(solution), **statistics.as_record(found)})


def _write_files(solution: Solution, found: list[Statistic], arguments: Namespace) -> None:
    if arguments.save is not None:
        solution.save(arguments.save)
    if arguments.plot is not None:
        from acim._api.pictures import overview
        from acim._output.canvas import save

        values = {each.keys: each.value for each in found if each.value is not None}
        correlations = {keys[1]: value for keys, value in values.items() if keys[0] == "correlation"}
        save(overview(solution, values.get(("eigenvalues",)), correlations), arguments.plot)
    if arguments.csv is not None:
        from acim._output.spreadsheet import encode

        try:
            names, rows = samples.tabulated(solution.density)
        except RegimeError as error:
            raise RegimeError(f"{arguments.csv} was not written. {error}") from None
        files.write(arguments.csv, encode([[*solution.map.variables, *names], *rows.tolist()]))
