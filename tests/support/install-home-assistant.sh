#!/usr/bin/env bash
# Installs the Home Assistant that the tests run, in a virtual environment of its own.
# It goes to $HASS_VENV, or else to the user's cache folder. A second run does nothing.
set -euo pipefail

version=2025.3.4
venv=${HASS_VENV:-${XDG_CACHE_HOME:-$HOME/.cache}/sleepstream/home-assistant}
# Those the tests use, then those Home Assistant imports whether or not they are configured.
integrations=(mqtt mobile_app recorder history http apache_kafka
    frontend backup hassio conversation camera stream tts ffmpeg assist_pipeline cloud)
wanted="$version ${integrations[*]}"

if [[ $(cat "$venv/installed" 2>/dev/null) == "$wanted" ]]; then
    echo "Home Assistant $version is in $venv"
    exit 0
fi

find_python() {
    local candidate candidates=(python3.13)
    if command -v pyenv >/dev/null; then
        candidates+=("$(pyenv root)"/versions/3.13*/bin/python)
    fi
    # A pyenv shim is on PATH even when its version is not active, so try each one.
    for candidate in "${candidates[@]}"; do
        if "$candidate" -c '' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "Home Assistant $version needs Python 3.13: put python3.13 on PATH, or run 'pyenv install 3.13'" >&2
    return 1
}

python=$(find_python)
"$python" -m venv "$venv"
"$venv/bin/python" -m pip install --quiet --disable-pip-version-check uv
install() { "$venv/bin/uv" pip install --quiet --python "$venv/bin/python" "$@"; }

# This release pins an aiohttp that was yanked, which installs only when asked for by name.
install "homeassistant==$version" aiohttp==3.11.13
"$venv/bin/python" - "${integrations[@]}" >"$venv/requirements.txt" <<'PYTHON'
import json, pathlib, sys
import homeassistant

package = pathlib.Path(homeassistant.__file__).parent
print("--constraint", package / "package_constraints.txt")
for name in sys.argv[1:]:
    manifest = json.loads((package / "components" / name / "manifest.json").read_text())
    print(*manifest.get("requirements", []), sep="\n")
PYTHON
install --requirement "$venv/requirements.txt"

echo "$wanted" >"$venv/installed"
echo "Home Assistant $version is in $venv"
