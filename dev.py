"""Run a command in .venv, first bringing it to the versions in requirements.lock.

    python dev.py samescale demo demo
    python dev.py pytest
    python dev.py --lowest pytest        in .venv-lowest, on the lowest versions that we allow
    python dev.py --lock [--upgrade]     write requirements.lock again from pyproject.toml

It needs only Python and pip: uv is installed into .uv, beside this file.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
TOOLS = ROOT / ".uv"
PROJECT = ROOT / "pyproject.toml"
LOCK = ROOT / "requirements.lock"
OLDEST_PYTHON = "3.11"
PYTHONS = f">={OLDEST_PYTHON},<3.15"  # as requires-python in pyproject.toml


def uv(*arguments: str) -> None:
    if not (TOOLS / "uv").is_dir():
        install = [sys.executable, "-m", "pip", "install", "--quiet", "--target", str(TOOLS)]
        subprocess.run([*install, "uv>=0.9"], check=True)
    environment = {**os.environ, "PYTHONPATH": str(TOOLS)}
    subprocess.run([sys.executable, "-m", "uv", *arguments], check=True, cwd=ROOT, env=environment)


def synchronize(venv: Path, *, lowest: bool) -> None:
    stamp = venv / "synchronized"
    wanted = LOCK.read_bytes() + PROJECT.read_bytes()
    if stamp.exists() and stamp.read_bytes() == wanted:
        return
    print(f"Installing into {venv.name}; the first time takes a minute or two.", flush=True)
    python = OLDEST_PYTHON if lowest else PYTHONS
    uv("venv", "--quiet", "--allow-existing", "--no-project", "--python", python, str(venv))
    requirements = resolve_lowest(venv) if lowest else LOCK
    # Without --python, uv syncs the Python that started it, and removes that one's packages.
    uv("pip", "sync", "--quiet", "--python", str(venv), str(requirements))
    uv("pip", "install", "--quiet", "--python", str(venv), "--no-deps", "--editable", ".")
    stamp.write_bytes(wanted)


def resolve(output: Path, *options: str) -> None:
    """Pin the dependencies, every extra and the development tools."""
    sources = [PROJECT.name, "--all-extras", "--group", "dev", "--python-version", OLDEST_PYTHON]
    uv("pip", "compile", "--quiet", "--no-header", *sources, "-o", str(output), *options)


def resolve_lowest(venv: Path) -> Path:
    """What we name at its floor, and what that needs at its newest, as pip would bring it."""
    pins = venv / "requirements.txt"
    resolve(pins, "--resolution", "lowest-direct", "--upgrade", "--python", str(venv))
    return pins


def run(venv: Path, command: list[str]) -> int:
    scripts = venv / ("Scripts" if os.name == "nt" else "bin")
    program = shutil.which(command[0], path=scripts)
    if program is None:
        sys.exit(f"{command[0]} is not a program in {scripts}")
    if os.name != "nt":
        os.execv(program, [program, *command[1:]])
    return subprocess.call([program, *command[1:]])


def main(arguments: list[str]) -> int:
    if arguments[:1] == ["--lock"]:
        resolve(LOCK, "--universal", "--generate-hashes", "--no-annotate", *arguments[1:])
        return 0
    lowest = arguments[:1] == ["--lowest"]
    venv = ROOT / (".venv-lowest" if lowest else ".venv")
    command = arguments[1:] if lowest else arguments
    synchronize(venv, lowest=lowest)
    return run(venv, command) if command else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
