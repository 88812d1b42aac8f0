#!/usr/bin/env bash
# Runs Windows' own Python on this checkout, under Wine: scripts/wine.sh FOLDER PYTHON_ARGUMENTS...
#
# `scripts/wine.sh FOLDER` alone installs Python and the packages in FOLDER, which needs wine, micromamba and uv.
# After that, for example: scripts/wine.sh FOLDER -m pytest tests/recordings
set -euo pipefail
folder=$(realpath -m "$1")
shift
cd "$(dirname "$0")/.."
python=$folder/python
packages=$python/Lib/site-packages

on_windows() { echo "Z:${1//\//\\}"; }

export WINEPREFIX=$folder/prefix WINEDEBUG=-all
export WINEDLLOVERRIDES="mscoree,mshtml=;ucrtbase=n,b" # numpy needs Microsoft's own C library.
WINEPATH="$(on_windows "$python");$(on_windows "$python/Library/bin")"
export WINEPATH

if [ $# = 0 ]; then
    micromamba create -q -y -p "$python" --platform win-64 -c conda-forge python=3.12
    uv pip install -q --target "$packages" --python-platform x86_64-pc-windows-msvc --python-version 3.12 \
        --only-binary :all: --no-binary streampeak -e ".[test]"
    rm "$python/DLLs/_wmi.pyd" # It crashes Wine 8.
    wineboot -i
    wine winecfg -v win10
    wineserver -w
    exit
fi

# Python under Wine fails to start on some kinds of standard input and output, so it gets pipes.
true | PYTHONPATH=$(on_windows "$PWD") wine "$python/python.exe" "$@" 2>&1 | cat
