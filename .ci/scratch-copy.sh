# Sourced by the checks that build the kernels another way. It leaves the shell in a temporary copy
# of the project, with the build tools in venv/. Arguments, if any, replace the list of tests.

KERNEL_TESTS=(tests/{counting,health,assess,validation}/test_kernels.py tests/health/test_guess_kernels.py
    tests/health/test_search_kernels.py tests/health/test_anchors.py tests/bridge/decoders/test_{scan,picker}.py
    tests/health/test_relation_kernels.py tests/health/test_reading_predictor.py)
if (($#)); then KERNEL_TESTS=("$@"); fi

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$(dirname "${BASH_SOURCE[0]}")/.."
git ls-files -z --cached --others --exclude-standard | xargs -0 cp --parents -t "$scratch"
cd "$scratch"
python3 -m venv venv
venv/bin/pip install --quiet 'setuptools>=77' 'Cython>=3.1'
