"""Fails if the folders of a source tree include each other in a cycle.

Usage: include_cycles.py FOLDER
"""

import re
import sys
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from pathlib import Path

INCLUDE = re.compile(r'^\s*#\s*include\s*["<](.+?)[">]', re.MULTILINE)


def dependencies(root: Path) -> dict[Path, dict[Path, str]]:
    """For each folder, the folders that it includes from, each with one line that does so."""
    found: dict[Path, dict[Path, str]] = defaultdict(dict)
    for file in sorted(path for end in ("c", "h", "inc") for path in root.rglob(f"*.{end}")):
        for name in INCLUDE.findall(file.read_text()):
            places = ((folder / name).resolve() for folder in (file.parent, root))
            header = next((place for place in places if place.is_file()), file)
            if header.parent != file.parent:
                line = f"{file.relative_to(root.parent)} includes {name}"
                found[file.parent].setdefault(header.parent, line)
    return found


def main() -> None:
    if len(sys.argv) != 2 or not Path(sys.argv[1]).is_dir():
        raise SystemExit(__doc__)
    graph = dependencies(Path(sys.argv[1]).resolve())
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        lines = [graph[user][used] for user, used in pairwise(reversed(error.args[1]))]
        raise SystemExit("\n  ".join(["Folders include each other in a cycle:", *lines])) from None


if __name__ == "__main__":
    main()
