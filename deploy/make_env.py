"""Write random passwords to the .env file beside compose.yaml. Those already there are kept."""

import argparse
import os
import re
import secrets
from pathlib import Path

FOLDER = Path(__file__).resolve().parent
MACHINES = "MACHINE_LOGINS"
SERVICES = ("twin", "simulators", "health")


def machine_id(text: str) -> str:
    """Admit only ids that are spelt alike in a topic, a password file and a .env file."""
    if not re.fullmatch(r"\w[\w.-]*", text, re.ASCII):
        raise argparse.ArgumentTypeError(f"{text!r} is more than letters, digits and _ . -")
    if text in SERVICES or text.startswith("shoptwin-"):
        raise argparse.ArgumentTypeError(f"the name {text!r} is kept for the services")
    return text


def completed(lines: list[str], needed: list[str], machines: list[str]) -> list[str]:
    pairs = (line.partition("=") for line in lines)
    values = {name.strip(): value.strip().strip("\"'") for name, _, value in pairs}
    new = {name: secrets.token_hex(16) for name in needed if not values.get(name)}
    logins = [login for login in values.get(MACHINES, "").split(",") if login]
    known = {login.partition(":")[0] for login in logins}
    added = [name for name in dict.fromkeys(machines) if name not in known]
    if added:
        new[MACHINES] = ",".join(logins + [f"{name}:{secrets.token_hex(16)}" for name in added])
    kept = [line for line in lines if line.partition("=")[0].strip() not in new]
    return kept + [f"{name}={value}" for name, value in new.items()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("machines", nargs="*", type=machine_id, help="ids that need a login")
    machines = parser.parse_args().machines
    path, draft = FOLDER / ".env", FOLDER / ".env.new"
    try:
        needed = re.findall(r"\$\{(\w+):\?", (FOLDER / "compose.yaml").read_text("utf-8"))
        lines = path.read_text("utf-8-sig").splitlines() if path.exists() else []
        descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600)
        with open(descriptor, "w", encoding="utf-8", newline="\n") as file:
            file.writelines(f"{line}\n" for line in completed(lines, needed, machines))
        draft.replace(path)
    except (OSError, UnicodeError) as error:
        parser.exit(2, f"error: cannot update {path}: {error}\n")
    print(f"The passwords are in {path}")


if __name__ == "__main__":
    main()
