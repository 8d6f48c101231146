# Sourced by the other scripts: `setup [EXTRA]` makes .venv ready and sets $root and $bin.
# With SIMSTUDY_LOWEST set, it is .venv-lowest, which has the lowest versions that pyproject.toml allows.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=.venv${SIMSTUDY_LOWEST:+-lowest}
constraints=$root/constraints${SIMSTUDY_LOWEST:+-lowest}.txt
bin=$root/$venv/bin

setup() {
    local extra=${1:-} wanted stamp
    wanted=$( (echo "$root"; cat "$root/pyproject.toml" "$constraints") | cksum)
    stamp=$root/$venv/installed-${extra:-core}
    [[ -f $stamp && $(<"$stamp") == "$wanted" ]] && return

    if [[ ! -x $bin/pip ]]; then
        local python=${PYTHON:-python3}
        if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
            echo "simstudy needs Python 3.11 or later. Name one: PYTHON=python3.12 $0" >&2
            exit 2
        fi
        "$python" -m venv "$root/$venv" >&2
    fi
    echo "Installing simstudy${extra:+[$extra]} into $venv (once) ..." >&2
    if ! "$bin/pip" install --constraint "$constraints" --editable "$root${extra:+[$extra]}" \
        >"$root/$venv/install.log" 2>&1; then
        tail -n 20 "$root/$venv/install.log" >&2
        echo "The install failed; $venv/install.log has all of pip's output." >&2
        exit 1
    fi
    echo "$wanted" >"$stamp"
}
