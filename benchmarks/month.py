"""One month of small days through `wcl run`, in CPU time, against the same month under an earlier commit.

    python -m benchmarks.month [--study FOLDER] [--month 2016-08] [--against COMMIT]

Each side is a new process and a new output folder, timed whole. The test town is matched first, to compile the matcher.
"""

import subprocess
import tempfile
from pathlib import Path

from benchmarks.day import run
from benchmarks.fleets import TOWN, options_parser

CHECKOUT = Path(__file__).parents[1]
FIRST_RELEASE = "c083823"
WCL = "import sys; sys.path.insert(0, sys.argv.pop(1)); from wcl_pipeline.cli import main; sys.exit(main())"


def main() -> None:
    parser = options_parser(__doc__)
    parser.add_argument("--month", help="by default, every month of the study")
    parser.add_argument("--against", default=FIRST_RELEASE)
    options = parser.parse_args()
    study = (options.study / "wcl.toml" if options.study.is_dir() else options.study).absolute()
    month = ("--month", options.month) if options.month else ()
    with tempfile.TemporaryDirectory(prefix="wcl-bench-") as scratch:
        folder = Path(scratch)
        earlier = folder / "earlier"
        earlier.mkdir()
        archive = subprocess.run(["git", "archive", options.against], cwd=CHECKOUT, capture_output=True, check=True)
        subprocess.run(["tar", "-x"], cwd=earlier, input=archive.stdout, check=True)
        cpu_s = {}
        for name, code in ((options.against, earlier), ("now", CHECKOUT)):
            wcl = ("-c", WCL, code, "run")
            run(folder, *wcl, TOWN / "wcl.toml", "--output", f"{name}-warm", "--until", "matched_traces")
            command = (*wcl, study, *month, "--output", name)
            cpu_s[name] = run(folder, *command).cpu_s
            print(f"{name}: {cpu_s[name]:.1f} CPU s", flush=True)
    print(f"Now takes {cpu_s['now'] / cpu_s[options.against]:.2f} times as long.")


if __name__ == "__main__":
    main()
