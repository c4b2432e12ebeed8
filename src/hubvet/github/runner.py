"""The one object that writes to the runner: its log, the job summary and the outputs."""

import secrets
from collections.abc import Mapping
from pathlib import Path
from typing import TextIO

from hubvet.common.wording import log_safe, visible
from hubvet.render.commands import command

# Anything shorter is no real token, and hiding it would only garble the report.
_SHORTEST_TOKEN = 8
_MOUNTS = {"RUNNER_TEMP": "_temp", "HOME": "_temp/_github_home"}


class Runner:
    def __init__(self, environment: Mapping[str, str], stream: TextIO) -> None:
        self._environment = environment
        self._stream = stream
        self._token = environment.get("INPUT_GITHUB-TOKEN", "").strip()

    def scrub(self, text: str) -> str:
        return text.replace(self._token, "***") if len(self._token) >= _SHORTEST_TOKEN else text

    def obey(self, commands: str) -> None:
        """For workflow commands that are escaped already."""
        self._stream.write(self.scrub(commands))
        self._stream.flush()

    def log(self, text: str) -> None:
        self.obey(log_safe("".join(visible(line) + "\n" for line in text.rstrip("\n").split("\n"))))

    def annotate(self, level: str, message: str) -> None:
        self.obey(command(level, visible(message), title="hubvet"))

    def summarise(self, markdown: str) -> None:
        self._append("GITHUB_STEP_SUMMARY", markdown)

    def set_outputs(self, outputs: Mapping[str, str]) -> None:
        for name, value in outputs.items():
            if value.isprintable():
                self._append("GITHUB_OUTPUT", f"{name}={value}\n")
            else:
                fence = secrets.token_hex(16)
                self._append("GITHUB_OUTPUT", f"{name}<<{fence}\n{value}\n{fence}\n")

    def scratch_file(self, name: str) -> Path | None:
        """Outside the workspace, where a bot won't commit it."""
        folder = self._environment.get("RUNNER_TEMP")
        return Path(folder, f"{secrets.token_hex(4)}-{name}") if folder else None

    def path_for_later_steps(self, path: Path, workspace: Path) -> str | None:
        """The container mounts the runner's folders. None if the file is in none of them."""
        if path.is_relative_to(workspace):
            return path.relative_to(workspace).as_posix()
        # This names the folder above the workspace, and so is not translated for the container.
        outside = self._environment.get("RUNNER_WORKSPACE")
        if not outside or workspace.is_relative_to(outside):
            return str(path)
        for variable, folder in _MOUNTS.items():
            if (mount := self._environment.get(variable)) and path.is_relative_to(mount):
                return str(Path(outside).parent / folder / path.relative_to(mount))
        return None

    def _append(self, variable: str, text: str) -> None:
        if path := self._environment.get(variable):
            try:
                with open(path, "a", encoding="utf-8", errors="replace") as file:
                    file.write(self.scrub(text))
            except OSError as error:
                self.log(f"{variable} can't be written: {error.strerror}.")
