"""Build the API reference from the docstrings: python docs/api.py [FOLDER]"""

import inspect
import sys
from pathlib import Path

import pdoc

import polrain


def main(folder: str = "build/api") -> None:
    packages = [polrain]
    packages += [getattr(polrain, name) for name in polrain.__all__]
    packages = [package for package in packages if inspect.ismodule(package)]
    for package in packages:  # pdoc does not see what is imported on first use
        vars(package).update({name: getattr(package, name) for name in package.__all__})
    pdoc.render.configure(docformat="numpy", show_source=False, search=False)
    pdoc.pdoc("polrain", output_directory=Path(folder))
    print(f"wrote {Path(folder) / 'index.html'}")


if __name__ == "__main__":
    main(*sys.argv[1:])
