#!/bin/sh
# Tests the maths and the guide's installation on Python 3.10 with NumPy 1.21, as in ROS 2 Humble.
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
pip="$venv/bin/python -m pip -q --disable-pip-version-check"
$pip install uv
$venv/bin/uv pip install -q --python $venv/bin/python "numpy==1.21.*" "scipy==1.8.*" \
    "transforms3d==0.3.1" pyyaml tqdm "beautifulsoup4==4.10.*" "pytest<9.1" "hypothesis<6.100"
# The docs' own pip lines, which must leave that NumPy in place.
grep -h '^pip install' README.md docs/first-flight.md | while read -r _ arguments; do
    eval "$pip $arguments --no-warn-conflicts --no-compile"
done
$venv/bin/python -c "import numpy; assert numpy.__version__.startswith('1.21.'), numpy.__version__"
out=$(mktemp -d)
trap 'rm -rf "$out"' EXIT
$venv/bin/python -m multicopter_attitude simulate --mission hover --out "$out/bag"
$venv/bin/python -m multicopter_attitude report "$out/bag" --out "$out/report.html"
$venv/bin/python -c "import cflib.crtp, cflib.crazyflie.swarm"  # Or its tests would only skip.
$venv/bin/python -m pytest -q test/test_laws.py test/test_cascade.py test/test_plant.py \
    test/test_cflib.py test/test_textfiles.py
