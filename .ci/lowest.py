"""Print pip constraints that hold each of the product's requirements at the lowest version that it allows."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
# The development tools are no promise to users.
extras = [group for name, group in project["optional-dependencies"].items() if name != "dev"]
for group in [project["dependencies"], *extras]:
    for requirement in group:
        name = re.split(r"[^\w.-]", requirement)[0]
        if lowest := re.search(r">=\s*([\w.]+)", requirement):
            print(f"{name}=={lowest[1]}")
        elif name != project["name"]:
            sys.exit(f"{requirement} has no lower bound")
