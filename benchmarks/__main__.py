"""Runs every benchmark in turn: `python -m benchmarks`. Each also runs alone, and has a `--help`."""

import subprocess
import sys
from pathlib import Path


def main() -> None:
    failed = []
    for path in sorted(Path(__file__).parent.glob("[a-z]*.py")):
        if "\ndef main(" in path.read_text():
            print(f"\n== {path.stem}", flush=True)
            if subprocess.run([sys.executable, "-m", f"benchmarks.{path.stem}"]).returncode:
                failed.append(path.stem)
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main()
