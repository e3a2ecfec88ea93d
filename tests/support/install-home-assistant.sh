#!/usr/bin/env bash
# Installs the Home Assistant that the tests run, in a virtual environment of its own.
# It goes to $HASS_VENV, or else to the user's cache folder. A second run does nothing.
set -euo pipefail

version=2026.12.2
venv=${HASS_VENV:-${XDG_CACHE_HOME:-$HOME/.cache}/sleepstream/home-assistant}
# Those the tests use, then those Home Assistant imports whether or not they are configured.
integrations=(mqtt mobile_app recorder history http apache_kafka
    frontend backup hassio conversation camera stream tts ffmpeg assist_pipeline cloud infrared radio_frequency)
# What our own integration requires, and the type checker for it.
read -r -d '' -a ours < <(grep -E '^(river|mypy)==' "$(dirname "${BASH_SOURCE[0]}")/../../constraints.txt") || true
ours+=(time-machine) # so that its tests can play a night in seconds
wanted="$version ${integrations[*]} ${ours[*]}"

if [[ $(cat "$venv/installed" 2>/dev/null) == "$wanted" ]]; then
    echo "Home Assistant $version is in $venv"
    exit 0
fi

# Prints a Python that this Home Assistant runs on: one that is here already, or else one from conda-forge.
find_python() {
    local candidate candidates=(${HASS_PYTHON:+"$HASS_PYTHON"} python3.14 python3 "$venv-python/bin/python")
    if command -v pyenv >/dev/null; then
        candidates+=("$(pyenv root)"/versions/3.14*/bin/python)
    fi
    # A pyenv shim is on PATH even when its version is not active, so try each one.
    for candidate in "${candidates[@]}"; do
        if "$candidate" -c 'import sys; sys.exit(not (3, 14, 2) <= sys.version_info < (3, 15))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    if ! command -v micromamba >/dev/null; then
        echo "Home Assistant $version needs Python 3.14.2 or a later 3.14:" \
            "put python3.14 on PATH, name one in HASS_PYTHON, or install micromamba" >&2
        return 1
    fi
    micromamba create --yes --quiet --prefix "$venv-python" --override-channels --channel conda-forge \
        'python>=3.14.2,<3.15' pip >&2 && echo "$venv-python/bin/python"
}

if ! command -v "${CXX:-c++}" >/dev/null; then
    echo "Two of Home Assistant's requirements are built with a C++ compiler: install g++" >&2
    exit 1
fi
python=$(find_python)
# What another version installed must go, but nothing else that HASS_VENV may point at.
if [[ ! -f $venv/pyvenv.cfg ]]; then
    "$python" -m venv "$venv"
elif [[ $(cat "$venv/installed" 2>/dev/null) != "$version "* ]]; then
    "$python" -m venv --clear "$venv"
fi
"$venv/bin/python" -m pip install --quiet --disable-pip-version-check uv
install() { "$venv/bin/uv" pip install --quiet --python "$venv/bin/python" "$@"; }

install "homeassistant==$version"
"$venv/bin/python" - "${integrations[@]}" >"$venv/requirements.txt" <<'PYTHON'
import json, pathlib, sys
import homeassistant

package = pathlib.Path(homeassistant.__file__).parent
print("--constraint", package / "package_constraints.txt")
for name in sys.argv[1:]:
    manifest = json.loads((package / "components" / name / "manifest.json").read_text())
    print(*manifest.get("requirements", []), sep="\n")
PYTHON
install --requirement "$venv/requirements.txt" "${ours[@]}"

echo "$wanted" >"$venv/installed"
echo "Home Assistant $version is in $venv"
