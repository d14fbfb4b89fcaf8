"""Mutation testing: how many small faults in the science modules do the tests notice?

    python benchmarks/mutants.py --count 200 --seed 1

A mutant is the source with one operator, number or function changed. The sample is drawn evenly
from all such places, except in messages, decorators and the limits of settings. The work is done
on a copy of the tree, without the real data files, as in CI.

One run of the tests finds which lines each test executes. Each mutant then meets the tests that
execute its line, quickest first, and after them the others that use its module. It is killed by a
failure or an endless loop. It survives when the tests or its CPU time run out, so the score is a
lower bound. This needs `coverage`, and a system that can fork.
"""

import argparse
import ast
import json
import os
import random
import resource
import shutil
import signal
import sys
import tempfile
import time
from collections import Counter, defaultdict
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
SCIENCE = [
    "basis.py",
    "geometry.py",
    "forward/**/*.py",
    "fitting/**/*.py",
    "retrieval/**/*.py",
    *(f"disdrometer/{name}.py" for name in ("climates", "records", "drops", "quality")),
    *(f"disdrometer/{name}.py" for name in ("events", "fallspeed", "gamma", "moments")),
]
TESTS = [
    "tests/disdrometer",
    "tests/fitting",
    "tests/forward",
    "tests/retrieval",
    "tests/physics",
    "tests/studies/test_published.py",
]
LIBRARIES = """pytest hypothesis.strategies hypothesis.extra.numpy pandas pyarrow.parquet xarray
netCDF4 openpyxl pydantic typer rich.console joblib rustmatrix scipy.signal scipy.stats
scipy.ndimage scipy.integrate matplotlib.pyplot xradar numba"""
ENDLESS = 90  # CPU seconds beyond the budget, after which a mutant is taken to loop for ever
FIXTURE = 0.5  # CPU seconds that a shared fixture is taken to cost
MEMORY = 8 * 2**30  # bytes

OPERATORS = {
    ast.Add: ast.Sub,
    ast.Sub: ast.Add,
    ast.Mult: ast.Div,
    ast.Div: ast.Mult,
    ast.FloorDiv: ast.Mult,
    ast.Pow: ast.Mult,
    ast.BitAnd: ast.BitOr,
    ast.BitOr: ast.BitAnd,
    ast.And: ast.Or,
    ast.Or: ast.And,
    ast.Lt: ast.GtE,
    ast.LtE: ast.Gt,
    ast.Gt: ast.LtE,
    ast.GtE: ast.Lt,
    ast.Eq: ast.NotEq,
    ast.NotEq: ast.Eq,
}
PAIRS = {"minimum": "maximum", "min": "max", "sin": "cos", "any": "all", "real": "imag"}
NAMES = PAIRS | {second: first for first, second in PAIRS.items()}
NOT_SCIENCE = {"within", "whole", "doubt", "PolrainError"}  # calls whose arguments are left alone


class Mutant(NamedTuple):
    file: str
    line: int
    span: tuple[int, int]  # bytes of the file
    old: str
    new: str


def places(node):
    """The nodes that may be changed."""
    is_call = isinstance(node, ast.Call) and getattr(node.func, "id", "") in NOT_SCIENCE
    if is_call or isinstance(node, ast.Raise | ast.JoinedStr):
        return
    yield node
    for name, value in ast.iter_fields(node):
        if name not in ("annotation", "returns", "decorator_list"):
            for child in value if isinstance(value, list) else [value]:
                if isinstance(child, ast.AST):
                    yield from places(child)


def changed(node):
    """The node with one fault in it, or None."""
    match node:
        case ast.Constant(bool() as value):
            return ast.Constant(not value)
        case ast.Constant(int() as value) if value < 10:
            return ast.Constant(value + 1)
        case ast.Constant(int() | float() | complex() as value):
            return ast.Constant(2 * value or 1.0)
        case ast.BinOp(left, op, right) if type(op) in OPERATORS:
            return ast.BinOp(left, OPERATORS[type(op)](), right)
        case ast.AugAssign(target, op, value) if type(op) in OPERATORS:
            return ast.AugAssign(target, OPERATORS[type(op)](), value)
        case ast.BoolOp(op, values):
            return ast.BoolOp(OPERATORS[type(op)](), values)
        case ast.Compare(left, [op, *ops], others) if type(op) in OPERATORS:
            return ast.Compare(left, [OPERATORS[type(op)](), *ops], others)
        case ast.UnaryOp(ast.USub() | ast.Not() | ast.Invert(), operand):
            return operand
        case ast.Attribute(value, name, ast.Load()) if name in NAMES:
            return ast.Attribute(value, NAMES[name])
        case ast.Name("min" | "max" | "any" | "all" as name, ast.Load()):
            return ast.Name(NAMES[name])
    return None


def mutants(tree, patterns):
    for path in sorted({p for pattern in patterns for p in (tree / "polrain").glob(pattern)}):
        source, starts = path.read_bytes(), [0]
        for line in source.splitlines(keepends=True):
            starts.append(starts[-1] + len(line))
        for node in places(ast.parse(source)):
            if (fault := changed(node)) is not None:
                first = starts[node.lineno - 1] + node.col_offset
                last = starts[node.end_lineno - 1] + node.end_col_offset
                new = ast.unparse(fault)
                if not isinstance(fault, ast.stmt | ast.Constant):
                    new = f"({new})"
                file = path.relative_to(tree).as_posix()
                yield Mutant(file, node.lineno, (first, last), ast.unparse(node), new)


def forked(work, seconds=None):
    """What `work` returns in a silent child process, or the name of the signal that ended it."""
    with tempfile.TemporaryFile("w+") as answer:
        if not (child := os.fork()):
            try:
                for stream in (1, 2):
                    os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
                if seconds:
                    resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds + 1))
                    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
                    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
                json.dump(work(), answer)
                answer.flush()
            finally:
                os._exit(0)
        status = os.waitpid(child, 0)[1]
        if os.WIFSIGNALED(status):
            return signal.Signals(os.WTERMSIG(status)).name
        answer.seek(0)
        return json.load(answer)


def run_pytest(paths, plugin, *options):
    import pytest

    quiet = ["-q", "--tb=no", "--assert=plain", "-p", "no:cacheprovider"]
    return pytest.main([*paths, *quiet, *options], plugins=[plugin])


def survey(paths):
    """The CPU time of each test that passes, and the tests that execute each line."""
    import coverage

    tracer = coverage.Coverage(data_file=None, include=["polrain/*"], config_file=False)
    times, unsound, sharing = {}, set(), []

    class Plugin:
        def pytest_runtest_logstart(self, nodeid):
            tracer.switch_context(nodeid)
            times[nodeid] = -time.process_time()

        def pytest_runtest_setup(self, item):
            fixtures = item._fixtureinfo.name2fixturedefs.values()
            if any(own[-1].scope != "function" for own in fixtures):
                sharing.append(item.nodeid)  # its fixture may cost more than its own time shows

        def pytest_runtest_logreport(self, report):
            if not report.passed:
                unsound.add(report.nodeid)

        def pytest_runtest_logfinish(self, nodeid):
            times[nodeid] += time.process_time()

    tracer.start()
    run_pytest(paths, Plugin())
    tracer.stop()
    data = tracer.get_data()
    lines = {os.path.relpath(f): data.contexts_by_lineno(f) for f in data.measured_files()}
    sound = {test: seconds for test, seconds in times.items() if test not in unsound}
    return {"times": sound, "lines": lines, "sharing": sharing}


def lines_at_stake(mutant):
    """Its own line or, for a constant of the module, the lines that read the constant."""
    module = ast.parse(Path(mutant.file).read_bytes())
    (statement,) = (s for s in module.body if s.lineno <= mutant.line <= s.end_lineno)
    if not isinstance(statement, ast.Assign | ast.AnnAssign):
        return {mutant.line}
    names = [node for node in ast.walk(statement) if isinstance(node, ast.Name)]
    stored = {name.id for name in names if isinstance(name.ctx, ast.Store)}
    return {n.lineno for n in ast.walk(module) if isinstance(n, ast.Name) and n.id in stored}


def tests_for(mutant, found, killers):
    """Tests in the order in which they are likeliest to kill it soon."""
    times, by_line = found["times"], found["lines"].get(mutant.file, {})
    direct = {test for line in lines_at_stake(mutant) for test in by_line.get(str(line), ())}
    # Compiled code, a constant that others import and a cached result leave no trace of their
    # users. So the tests of the module's neighbours follow.
    folder, sharing = Path(mutant.file).parent, set(found["sharing"])
    users = {test for tests in by_line.values() for test in tests}
    neighbours = {
        test
        for file, lines in found["lines"].items()
        if Path(file).parent == folder
        for tests in lines.values()
        for test in tests
    }
    files = {test.partition("::")[0] for test in (direct - {""} or users - {""} or neighbours)}
    near = {test for test in times if test.partition("::")[0] in files or "/physics/" in test}
    package = Path(mutant.file).parts[1]

    def rank(test):
        is_own = f"/{package}/" in test or "/physics/" in test
        is_direct = test in direct or ("" in direct and "/physics/" in test)
        cost = times[test] + FIXTURE * (test in sharing) + FIXTURE * (not is_own)
        return not is_direct, test not in killers, round(cost, 1), test

    return sorted((direct | near) & set(times), key=rank)


def first_failure(tests, budget):
    """The first of these tests that fails within the budget of CPU seconds, or ""."""
    from hypothesis import Phase, settings

    order, failed = {test: index for index, test in enumerate(tests)}, []

    class Plugin:
        def pytest_sessionstart(self):
            settings.register_profile("mutants", settings(phases=[Phase.explicit, Phase.generate]))
            settings.load_profile("mutants")  # a failing example need not be shrunk

        def pytest_collection_modifyitems(self, session, items):
            items[:] = sorted(
                (i for i in items if i.nodeid in order), key=lambda i: order[i.nodeid]
            )
            self.session, self.end = session, time.process_time() + budget

        def pytest_runtest_logreport(self, report):
            if report.failed:
                failed.append(report.nodeid)
            elif report.when == "teardown" and time.process_time() > self.end:
                self.session.shouldstop = "the budget is spent"

    files = sorted({test.partition("::")[0] for test in tests})
    status = run_pytest(files, Plugin(), "-x") if files else 0
    if failed:
        return failed[0]
    return "import" if status in (1, 4) else ""


def trial(mutant, tests, budget):
    path = Path(mutant.file)
    source, (first, last) = path.read_bytes(), mutant.span

    def write(content):
        path.write_bytes(content)
        for cached in path.parent.glob(f"__pycache__/{path.stem}.*"):
            cached.unlink()

    def work():
        # numba must neither keep a mutant's machine code nor reuse the old one in its place.
        os.environ["NUMBA_CACHE_DIR"] = import_module("numba").config.CACHE_DIR = cache
        return first_failure(tests, budget)

    with tempfile.TemporaryDirectory() as cache:
        shutil.copytree("compiled", cache, dirs_exist_ok=True)
        for user in path.parent.glob("*.py"):
            if f".{path.stem} import" in user.read_text(encoding="utf-8"):
                for stale in Path(cache).glob(f"*/{user.stem}.*"):
                    stale.unlink()
        before = path.stat()
        write(source[:first] + mutant.new.encode() + source[last:])
        try:
            return forked(work, budget + ENDLESS)
        finally:
            write(source)
            os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def enter_copy(folder):
    """Work in a copy of the tree, with the libraries imported once for all children."""
    if not (folder / "polrain").exists():
        for name in ("polrain", "tests", "scenarios"):
            shutil.copytree(
                ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__")
            )
        shutil.copy(ROOT / "pyproject.toml", folder)
    os.chdir(folder)
    sys.path.insert(0, str(folder))
    sys.dont_write_bytecode = False
    (folder / "compiled").mkdir(exist_ok=True)
    os.environ["NUMBA_CACHE_DIR"] = str(folder / "compiled")
    os.environ.update(
        PYTHONPATH=str(folder), POLRAIN_DATA=str(folder / "none"), OMP_NUM_THREADS="1"
    )
    os.environ.update(PYTEST_DISABLE_PLUGIN_AUTOLOAD="1", OPENBLAS_NUM_THREADS="1")
    for name in LIBRARIES.split():
        with suppress(ImportError):
            import_module(name)


def score(options, folder):
    enter_copy(folder)
    record = folder / "survey.json"
    if not record.exists():
        record.write_text(json.dumps(forked(lambda: survey(list(filter(os.path.exists, TESTS))))))
    found = json.loads(record.read_text())
    if not found["times"]:
        sys.exit("no test passes without a mutant")
    population = list(mutants(folder, options.modules or SCIENCE))
    sample = random.Random(options.seed).sample(population, min(options.count, len(population)))
    print(f"{len(sample)} of {len(population)} mutants, {len(found['times'])} tests", flush=True)
    killers, outcomes = defaultdict(set), {}
    for number, mutant in enumerate(sample, 1):
        tests = tests_for(mutant, found, killers[mutant.file])
        outcomes[mutant] = killer = trial(mutant, tests, options.budget)
        killers[mutant.file].add(killer)
        outcome = f"killed by {killer}" if killer else f"SURVIVED: {mutant.old} -> {mutant.new}"
        print(f"{number} {mutant.file}:{mutant.line} {outcome}", flush=True)
    control = sorted(set(outcomes.values()) & set(found["times"]))
    if unsound := forked(lambda: first_failure(control, float("inf"))):
        sys.exit(f"{unsound} fails without a mutant too, so there is no score")
    for file, count in Counter(m.file for m in sample if not outcomes[m]).most_common():
        print(f"{file}: {count} of {sum(m.file == file for m in sample)} survived")
    killed = sum(map(bool, outcomes.values()))
    print(f"killed {killed} of {len(sample)}: {killed / len(sample):.1%} (seed {options.seed})")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("modules", nargs="*", help="patterns under polrain/; default: the science")
    parser.add_argument("--count", type=int, default=200, help="mutants in the sample")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--budget", type=int, default=15, help="CPU seconds of tests for a mutant")
    parser.add_argument("--keep", type=Path, help="a folder for the copy, to use again")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        score(arguments, (arguments.keep or Path(scratch)).resolve())
