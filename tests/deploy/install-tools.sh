#!/usr/bin/env bash
# Installs docker-compose and kubectl from conda-forge, where the tests in this folder look for them.
set -euo pipefail
tools=${XDG_CACHE_HOME:-$HOME/.cache}/sleepstream/deploy-tools
[ -x "$tools/bin/kubectl" ] ||
    micromamba create --quiet --yes --prefix "$tools" --channel conda-forge docker-compose kubernetes-client
