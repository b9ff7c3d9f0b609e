"""`rrdpo example`"""

from pathlib import Path
from typing import Annotated

import typer

from rrdpo.common.errors import InputError


def example(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write them.")] = Path(
        "examples"
    ),
) -> None:
    """Write out the example problems, simulators and history."""
    from rrdpo.common.records import write_atomically
    from rrdpo.common.text import as_typed, listed, read_bytes

    package = Path(__file__).parents[1]
    # A wheel has them inside the package, and a checkout beside it.
    home = package / "examples" if (package / "examples").is_dir() else package.parent / "examples"
    shipped = (each for each in home.iterdir() if each.is_file())
    contents = dict(sorted((each.name, each.read_bytes()) for each in shipped))
    present = [name for name in contents if (folder / name).exists()]
    if changed := [name for name in present if read_bytes(folder / name) != contents[name]]:
        raise InputError(
            f"{folder} has its own {listed(changed)}, which would be lost. Choose another folder."
        )
    width = max(len(str(folder / name)) for name in contents)
    for name, content in contents.items():
        if name not in present:
            write_atomically(folder / name, content)
        first_line = content.decode().partition("\n")[0]
        about = first_line.strip('#" ') if first_line.startswith(("#", '"""')) else ""
        print(f"{folder / name!s:{width}}  {about}".rstrip())
    print(f"\nTry: rrdpo solve {as_typed(str(folder / 'armman.yaml'))} --out out/armman")
