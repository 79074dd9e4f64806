"""Run a command in .venv, first bringing it to the versions in requirements.lock.

    python dev.py samescale demo demo
    python dev.py pytest
    python dev.py --lock [--upgrade]     write requirements.lock again from pyproject.toml

It needs only Python and pip: uv is installed into .uv, beside this file.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV, TOOLS, LOCK = ROOT / ".venv", ROOT / ".uv", "requirements.lock"
SCRIPTS = VENV / ("Scripts" if os.name == "nt" else "bin")


def uv(*arguments: str) -> None:
    if not (TOOLS / "uv").is_dir():
        install = [sys.executable, "-m", "pip", "install", "--quiet", "--target", str(TOOLS)]
        subprocess.run([*install, "uv>=0.9"], check=True)
    environment = {**os.environ, "PYTHONPATH": str(TOOLS)}
    subprocess.run([sys.executable, "-m", "uv", *arguments], check=True, cwd=ROOT, env=environment)


def synchronize() -> None:
    stamp = VENV / "synchronized"
    wanted = (ROOT / LOCK).read_bytes() + (ROOT / "pyproject.toml").read_bytes()
    if stamp.exists() and stamp.read_bytes() == wanted:
        return
    print("Installing into .venv; the first time takes a minute or two.", flush=True)
    uv("venv", "--quiet", "--allow-existing", "--no-project", "--python", ">=3.11", str(VENV))
    # Without --python, uv syncs the Python that started it, and removes that one's packages.
    uv("pip", "sync", "--quiet", "--python", str(VENV), LOCK)
    uv("pip", "install", "--quiet", "--python", str(VENV), "--no-deps", "--editable", ".")
    stamp.write_bytes(wanted)


def main(command: list[str]) -> int:
    if command[:1] == ["--lock"]:
        sources = "pyproject.toml --all-extras --group dev --python-version 3.11"
        options = f"--quiet --universal --generate-hashes --no-header --no-annotate -o {LOCK}"
        uv("pip", "compile", *sources.split(), *options.split(), *command[1:])
        return 0
    synchronize()
    if not command:
        return 0
    program = shutil.which(command[0], path=SCRIPTS)
    if program is None:
        sys.exit(f"{command[0]} is not a program in {SCRIPTS}")
    if os.name != "nt":
        os.execv(program, [program, *command[1:]])
    return subprocess.call([program, *command[1:]])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
