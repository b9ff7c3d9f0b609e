#!/bin/bash
# Installs this checkout, and any packages named, on a node that `ray up` is setting up.
set -euo pipefail
cd "$(dirname "$0")/.."

python3 -m venv "$HOME/.venv-rrdpo"
"$HOME/.venv-rrdpo/bin/python" cluster/cpu_torch.py
"$HOME/.venv-rrdpo/bin/python" -m pip install --quiet --constraint requirements.lock '.[tune]' "$@"

# The launcher reads this file before each of its commands, and they call plain `ray`.
line="export PATH=\"\$HOME/.venv-rrdpo/bin:\$PATH\""
grep -qsxF "$line" "$HOME/.bashrc" || printf '\n%s\n' "$line" >> "$HOME/.bashrc"
