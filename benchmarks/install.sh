#!/usr/bin/env bash
# Install the committed code as a wheel and from a git URL, and time the demo outside the checkout.
set -euo pipefail
repository=$(git -C "$(dirname "$0")" rev-parse --show-toplevel)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
unset BIDDER_HOME BIDDER_STORE_URL PYTHONPATH

git clone --quiet "$repository" clone
python3 -m venv venv
venv/bin/pip wheel --quiet --no-deps --wheel-dir wheel ./clone
for package in wheel/*.whl "git+file://$repository"; do
    venv/bin/pip install --quiet "$package"
    SECONDS=0
    venv/bin/bidder demo
    echo "$package: the demo took $SECONDS s"
    venv/bin/bidder init starter
    venv/bin/pip uninstall --quiet --yes bidder
    rm -r var starter
done
