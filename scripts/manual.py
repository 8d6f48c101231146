"""MkDocs hooks: the README is the site's first page, and the commands' help goes into the reference."""

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

from simstudy.cli.main import COMMANDS, command_help

ROOT = Path(__file__).parents[1]


def on_files(files: Files, config: Any) -> Files:
    readme = (ROOT / "README.md").read_text()
    for image in re.findall(r"\]\((results/\S+\.png)\)", readme):
        files.append(File.generated(config, image, abs_src_path=str(ROOT / image)))
    files.append(File.generated(config, "index.md", content=readme.replace("](docs/", "](")))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    sections = (f"### simstudy {name}\n\n```text\n{command_help(name)}\n```" for name in COMMANDS)
    return markdown.replace("<!-- commands -->", "\n\n".join(sections))
