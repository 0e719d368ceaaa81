"""The share of bugs that the tests catch: `python -m benchmarks.mutants [COUNT [SEED]]`.

cosmic-ray makes a random sample of its mutants, in copies of the checkout. Each meets the quick
tests that reach its line, so one that only another test would catch counts as a survivor.
"""

import ast
import json
import os
import random
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from queue import Queue

from cosmic_ray.ast import ast_nodes, get_ast_from_path
from cosmic_ray.mutating import mutate_code
from cosmic_ray.plugins import get_operator, operator_names
from coverage import CoverageData

ROOT = Path(__file__).parents[1]
SUBJECTS = ("market", "book", "measures")
TESTS = [f"tests/{name}" for name in (*SUBJECTS, "cli")]
SAMPLES_OF_A_TEST = 40
SECONDS = 240


def annotated(source):
    """The places in type annotations, where a mutant says nothing about the tests."""
    places = set()
    for node in ast.walk(ast.parse(source)):
        for name in ("annotation", "returns"):
            if hint := getattr(node, name, None):
                places |= {(hint.lineno, c) for c in range(hint.col_offset, hint.end_col_offset)}
    return places


def all_mutants():
    kinds = {name: get_operator(name) for name in sorted(operator_names())}
    operators = {name: kind() for name, kind in kinds.items() if not kind.arguments()}
    for path in sorted(p for name in SUBJECTS for p in (ROOT / "romflow" / name).rglob("*.py")):
        nodes, hints = list(ast_nodes(get_ast_from_path(path))), annotated(path.read_text())
        for name, operator in operators.items():
            starts = [start for node in nodes for start, _ in operator.mutation_positions(node)]
            for occurrence, start in enumerate(starts):
                if start not in hints:
                    yield path.relative_to(ROOT), name, occurrence, start[0]


def pytest(folder, *arguments):
    """An endless loop is stopped by its processor time, so that a busy machine kills no mutant."""
    limit = 10 * SECONDS if "--cov" in arguments else SECONDS
    command = ["sh", "-c", f'ulimit -t {limit}; exec "$@"', "sh", sys.executable, "-B", "-m"]
    command += ["pytest", "-q", "-p", "no:cacheprovider", *arguments]
    environment = os.environ | {"PYTHONPATH": str(folder), "OPENBLAS_NUM_THREADS": "1"}
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def tests_by_line(folder):
    done = pytest(folder, *TESTS, "-n", "2", "--cov", "romflow", "--cov-context", "test")
    assert done.returncode == 0, done.stdout
    data = CoverageData(folder / ".coverage")
    data.read()
    return {
        Path(file).relative_to(folder): data.contexts_by_lineno(file)
        for file in data.measured_files()
    }


def choose_tests(path, line, source, reached):
    """Those that reach the statement, or for a constant those that reach its file.

    The tests that reach least come first, as they are the likeliest to be about it.
    """
    statements = [n for n in ast.walk(ast.parse(source)) if isinstance(n, ast.stmt)]
    around = [n for n in statements if n.lineno <= line <= n.end_lineno]
    first = max((n.lineno for n in around), default=line)
    lines = reached.get(path, {})
    contexts = {c for n in range(first, line + 1) for c in lines.get(n, [])} - {""}
    contexts = contexts or {c for each in lines.values() for c in each} - {""}
    cases = {}
    for test in sorted({context.rpartition("|")[0] for context in contexts}):
        cases.setdefault(test.partition("[")[0], []).append(test)
    turns = [
        (number, Path(name).parts[1] != path.parts[1], test)
        for name, each in cases.items()
        for number, test in enumerate(each[:SAMPLES_OF_A_TEST])
    ]
    return [test for *_, test in sorted(turns)]


def survives(mutant, folder, reached):
    path, operator, occurrence, line = mutant
    source = (folder / path).read_text()
    mutated = mutate_code(source, get_operator(operator)(), occurrence)
    (folder / "chosen.txt").write_text(
        "\n".join(choose_tests(path, line, source, reached) or TESTS)
    )
    (folder / path).write_text(mutated)
    try:
        done = pytest(folder, "-x", "@chosen.txt")
        code = done.returncode
        # A mutant that breaks an import is caught. A test that cannot be found catches nothing.
        assert code < 4 or "Error" in done.stdout + done.stderr, done.stderr
    finally:
        (folder / path).write_text(source)
    if code == 0:
        new = mutated.splitlines()[line - 1].strip()
        print(f"Survived: {path}:{line} {operator.partition('/')[2]}\n    {new}", flush=True)
    else:
        print(f"Killed: {path}:{line}", flush=True)
    return code == 0


def main(count=200, seed=0):
    mutants = list(all_mutants())
    sample = random.Random(seed).sample(mutants, count)
    with tempfile.TemporaryDirectory() as scratch:
        folders = Queue()
        for number in range(os.cpu_count()):
            folder = Path(scratch, str(number)).resolve()
            shutil.copytree(ROOT, folder, ignore=shutil.ignore_patterns(".*", "out"))
            folders.put(folder)
        reached = tests_by_line(folder)

        def trial(mutant):
            folder = folders.get()
            try:
                return survives(mutant, folder, reached)
            finally:
                folders.put(folder)

        with ThreadPoolExecutor(folders.qsize()) as pool:
            killed = count - sum(pool.map(trial, sample))
    print(f"Killed {killed} of {count} ({killed / count:.1%}), sampled from {len(mutants):,}.")


if __name__ == "__main__":
    main(*map(json.loads, sys.argv[1:]))
