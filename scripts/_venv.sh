# Sourced by the other scripts: makes .venv, installs the project, and puts it on PATH.
# Set EXTRAS before sourcing. PYTHON picks the interpreter and VENV the folder.
cd "$(dirname "${BASH_SOURCE[0]}")/.."
VENV="${VENV:-.venv}"

if [ ! -x "$VENV/bin/python" ]; then
    for candidate in ${PYTHON:-python3 python3.13 python3.12 python3.11 python}; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            "$candidate" -m venv "$VENV"
            break
        fi
    done
    [ -x "$VENV/bin/python" ] || { echo "Python 3.11 or later is needed; set PYTHON." >&2; exit 1; }
fi

installed="$VENV/installed-${EXTRAS:-plain}.toml"
if ! cmp -s pyproject.toml "$installed"; then
    echo "Installing into $VENV; the first time takes a minute or two." >&2
    "$VENV/bin/python" -m pip install --quiet --disable-pip-version-check -e ".${EXTRAS:+[$EXTRAS]}" >&2
    cp pyproject.toml "$installed"
fi
PATH="$(cd "$VENV/bin" && pwd):$PATH"
