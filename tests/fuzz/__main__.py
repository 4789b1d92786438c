"""Coverage-guided fuzzing of one parser: `python -m tests.fuzz NAME SECONDS FOLDER`.

The inputs that reached new code stay in FOLDER for the next run. One that fails is saved there as `crash-...`, and
belongs in FINDS in `test_finds.py` once it is mended.
"""

import sys
from pathlib import Path

import atheris

# These have no numba kernels, which could not be compiled from instrumented code.
PARSERS = ["files", "gps.columns", "gps.formats", "gps.reading", "gps.fixes", "gps.second_look", "network.formats"]


def main(name, seconds, folder):
    from tests.fuzz.targets import TARGETS

    for module_name, module in list(sys.modules.items()):
        if module_name.startswith(tuple(f"wcl_pipeline.{part}" for part in PARSERS)):
            for function in functions_of(module):
                atheris.instrument_func(function)
    corpus = Path(folder, name)
    corpus.mkdir(parents=True, exist_ok=True)
    for number, content in enumerate(TARGETS[name].inputs()):
        (corpus / f"seed-{number}").write_bytes(content)
    options = [f"-max_total_time={seconds}", "-timeout=20", "-max_len=4096", f"-artifact_prefix={corpus}/"]
    atheris.Setup([sys.argv[0], str(corpus), *options], atheris.instrument_func(lambda data: TARGETS[name].run(data)))
    atheris.Fuzz()


def functions_of(owner):
    """Those of a module and of its classes, and those behind a cache."""
    module = getattr(owner, "__module__", owner.__name__)
    for member in vars(owner).values():
        member = getattr(member, "__wrapped__", member)
        if getattr(member, "__module__", None) == module:
            if isinstance(member, type):
                yield from functions_of(member)
            elif hasattr(member, "__code__"):
                yield member


if __name__ == "__main__":
    main(*sys.argv[1:])
