#!/bin/sh
# Check a lab's changed parameters.json against the version that was last accepted.
#
#     sh check_parameters.sh FOLDER [REVISION]
#
# FOLDER holds parameters.json in a git checkout, and REVISION is by default origin/main.
# No instrument is touched, and the folder's platform.py is not run.
set -eu

folder=${1:?usage: check_parameters.sh FOLDER [REVISION]}
revision=${2:-origin/main}
accepted=$(mktemp -d)
trap 'rm -rf "$accepted"' EXIT

git -C "$folder" show "$revision:./parameters.json" >"$accepted/parameters.json"
# Qibocal's figures, where there are any, make a closer twin.
if git -C "$folder" cat-file -e "$revision:./calibration.json" 2>/dev/null; then
    git -C "$folder" show "$revision:./calibration.json" >"$accepted/calibration.json"
fi

qhelm diff "$accepted" "$folder/parameters.json"
qhelm check "$folder/parameters.json" --sampling-rate "${SAMPLING_RATE:-1}"
pytest -q "$(dirname "$0")/test_parameters.py" \
    --qhelm-baseline="$accepted" --qhelm-parameters="$folder/parameters.json"
