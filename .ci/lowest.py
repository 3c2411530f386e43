"""Print each dependency of the product, and of its extras, pinned to the floor that we claim."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))[
    "project"
]
extras = project["optional-dependencies"]
for requirement in (*project["dependencies"], *extras["cluster"], *extras["remote"]):
    if not (found := re.fullmatch(r"([\w.-]+)>=([\w.]+)(;.*)?", requirement)):
        sys.exit(f"pyproject.toml: '{requirement}' has no floor to test. Write NAME>=VERSION.")
    print(f"{found[1]}=={found[2]}{found[3] or ''}")
