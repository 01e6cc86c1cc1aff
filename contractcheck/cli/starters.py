"""`contractcheck init` and `contractcheck schema`: help with writing a first spec."""

from __future__ import annotations

import json
import re
import textwrap
from itertools import takewhile
from pathlib import Path

import click

DEFAULT_EXAMPLE = "leader-follower"
_PACKAGE = Path(__file__).resolve().parents[1]


class _NotWritten(click.ClickException):
    exit_code = 2


def examples() -> dict[str, list[Path]]:
    """The files of each example: one spec, or all of a folder whose files belong together."""
    root = _PACKAGE / "examples"
    if not root.is_dir():
        # The wheel gets its copy when it is built, so an editable install reads the checkout.
        root = _PACKAGE.parent / "specs"
    specs = sorted(root.rglob("*.yaml"))
    found = {spec.stem: [spec] for spec in specs if spec.parent == root}
    for folder in dict.fromkeys(spec.parent for spec in specs if spec.parent != root):
        found[folder.name] = sorted(path for path in folder.iterdir() if path.is_file() and path.name[0] != ".")
    return dict(sorted(found.items()))


def _summary(files: list[Path]) -> str:
    """The first sentence of a lone spec's opening comment, or the names of several files."""
    if len(files) > 1:
        return ", ".join(file.name for file in files)
    lines = takewhile(lambda line: line.startswith("# "), files[0].read_text(encoding="utf-8").splitlines())
    return re.split(r"(?<=\.) ", " ".join(line[2:] for line in lines))[0]


def _copy(files: list[Path], folder: Path) -> list[Path]:
    """All of the files or none."""
    targets = [folder / file.name for file in files]
    written: list[Path] = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for file, target in zip(files, targets, strict=True):
            with target.open("xb") as stream:
                written.append(target)
                stream.write(file.read_bytes())
    except OSError as problem:
        for target in written:
            target.unlink(missing_ok=True)
        if isinstance(problem, FileExistsError):
            message = f"{problem.filename} exists, so nothing was written; move it, or choose another --folder"
        else:
            message = f"cannot write {problem.filename or folder}: {problem.strerror}"
        raise _NotWritten(message) from None
    return targets


@click.command(short_help="Write a commented example spec to start from.")
@click.argument("example", default=DEFAULT_EXAMPLE)
@click.option("--list", "show", is_flag=True, help="List the examples, and write nothing.")
@click.option("--folder", type=click.Path(file_okay=False, path_type=Path), default=".", help="Where to write.")
def init(example: str, show: bool, folder: Path) -> None:
    """Write the commented spec EXAMPLE, by default leader-follower. Nothing is overwritten."""
    known = examples()
    if show:
        width = max(map(len, known), default=0) + 2
        for name, files in known.items():
            click.echo(
                textwrap.fill(_summary(files), 80, initial_indent=name.ljust(width), subsequent_indent=" " * width)
            )
        return
    name = example.removesuffix(".yaml")
    if name not in known:
        from difflib import get_close_matches

        guess = "".join(f" Did you mean '{match}'?" for match in get_close_matches(name, known, 1))
        raise click.UsageError(f"There is no example '{example}'.{guess} The examples are {', '.join(known)}.")
    targets = _copy(known[name], folder)
    for target in targets:
        click.echo(f"Wrote {click.format_filename(target)}")
    specs = [click.format_filename(target) for target in targets if target.suffix == ".yaml"]
    click.echo("Next: contractcheck verify " + " ".join(f'"{spec}"' if " " in spec else spec for spec in specs))


@click.command(short_help="Print a JSON Schema of specs, for editors.")
def schema() -> None:
    """Print a JSON Schema of the spec format, for completion in editors."""
    from contractcheck.spec.schema import spec_schema

    click.echo(json.dumps(spec_schema(), indent=2))
