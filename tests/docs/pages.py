"""The fenced blocks of the manual. As a script: run those of one page in this folder."""

import re
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

FENCED = re.compile(r"^(?:<!-- (.*) -->\n)?```(\w*)\n((?s:.*?))^```$", re.MULTILINE)
OURS = re.compile(r"(\w+=\S* +)*(\.venv/bin/)?(habc|mpirun)\b")


class Block(NamedTuple):
    language: str
    code: str
    mark: str
    line: int

    @property
    def commands(self):
        lines = self.code.replace("\\\n", " ").splitlines()
        return list(filter(OURS.match, lines)) if self.language == "sh" else []

    @property
    def runs(self):
        return self.mark != "slow" and (self.language == "python" or bool(self.commands))

    def compiled(self, page):
        """With the page's line numbers, for tracebacks."""
        return compile("\n" * self.line + self.code, str(page), "exec")


def blocks(page):
    text = page.read_text()
    return [
        Block(found[2], found[3], found[1] or "", text.count("\n", 0, found.start(3)))
        for found in FENCED.finditer(text)
    ]


def run(page):
    namespace = {"__name__": "__main__"}
    for block in blocks(page):
        if block.mark.startswith("file: "):
            Path(block.mark.removeprefix("file: ")).write_text(block.code)
        elif block.runs and block.language == "python":
            exec(block.compiled(page), namespace)
        elif block.runs:
            for command in block.commands:
                subprocess.run(["bash", "-o", "pipefail", "-c", command], check=True)


if __name__ == "__main__":
    run(Path(sys.argv[1]))
