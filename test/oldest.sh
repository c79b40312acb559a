#!/bin/sh
# Tests the maths on Python 3.10 with NumPy 1.21, the versions of ROS 2 Humble.
set -eu
venv=.venv-oldest
for python in python3.10 "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.10.*/bin/python; do
    if [ ! -d $venv ] && "$python" -c "import ensurepip" 2>/dev/null; then
        "$python" -m venv $venv
    fi
done
if [ ! -d $venv ] && command -v micromamba >/dev/null; then
    micromamba create -q -y -p "$PWD/$venv" -c conda-forge python=3.10 pip
fi
if [ ! -d $venv ]; then
    echo "SKIPPED the tests on the oldest versions: neither Python 3.10 nor micromamba is here."
    # A user's machine may lack it. CI may not.
    [ -z "${CI:-}" ]
    exit
fi
$venv/bin/python -m pip install -q --disable-pip-version-check "numpy==1.21.*" "scipy==1.8.*" \
    "transforms3d==0.3.1" pyyaml "pytest<9.1" "hypothesis<6.100"
$venv/bin/python -m pytest -q test/test_laws.py test/test_cascade.py test/test_plant.py
