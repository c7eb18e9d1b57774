#!/usr/bin/env bash
# Installs what a task needs and this machine lacks: setup.sh build|test|assertions|fuzz|bench
set -euo pipefail
cd "$(dirname "$0")/.."
task=$1
venv=target/venv
pgrx_version=$(sed -n 's/^pgrx = "=\(.*\)"/\1/p' Cargo.toml)

fail() {
  echo "error: $*" >&2
  exit 1
}

apt_install() {
  command -v apt-get >/dev/null || fail "please install the equivalents of these Debian packages: $*"
  local sudo=()
  [ "$(id -u)" = 0 ] || sudo=(sudo)
  echo "Installing system packages: $*"
  "${sudo[@]}" apt-get update -qq
  "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq "$@"
}

# Debian starts it on installation, but the tests run their own.
disable_pgbouncer_service() {
  local sudo=()
  [ "$(id -u)" = 0 ] || sudo=(sudo)
  if [ -d /run/systemd/system ]; then
    "${sudo[@]}" systemctl disable --now pgbouncer
  else
    "${sudo[@]}" /usr/sbin/invoke-rc.d pgbouncer stop && "${sudo[@]}" /usr/sbin/update-rc.d pgbouncer disable
  fi || echo "warning: the pgbouncer service may still be running; the tests do not need it" >&2
}

has_library() {
  compgen -G "$1" >/dev/null
}

command -v cargo >/dev/null || fail "Rust is not installed, or cargo is not on PATH; see https://rustup.rs"

missing=()
command -v cc >/dev/null || missing+=(build-essential)
command -v python3 >/dev/null || missing+=(python3)
[ -n "${LIBCLANG_PATH:-}" ] || has_library '/usr/lib*/libclang.so' || has_library '/usr/lib/llvm-*/lib/libclang.so' ||
  missing+=(libclang-dev)
if [ "$task" != build ]; then
  python3 -c 'import ensurepip' 2>/dev/null || missing+=(python3-venv)
fi
if [ "$task" = test ]; then
  command -v pkg-config >/dev/null || missing+=(pkg-config)
  pkg-config --exists openssl 2>/dev/null || missing+=(libssl-dev)
  [ "$(id -u)" != 0 ] || command -v sudo >/dev/null || missing+=(sudo)
  command -v sqlsmith >/dev/null || missing+=(sqlsmith)
fi
if [ "$task" = assertions ]; then
  command -v apt-get >/dev/null || fail "this needs apt, to fetch the source of PostgreSQL"
  for tool in bison flex perl bzip2 sqlsmith; do
    command -v "$tool" >/dev/null || missing+=("$tool")
  done
fi
if [ "$task" = test ] || [ "$task" = assertions ]; then
  command -v git >/dev/null || missing+=(git)
  PATH=$PATH:/usr/sbin command -v pgbouncer >/dev/null || missing+=(pgbouncer)
fi
[ ${#missing[@]} = 0 ] || apt_install "${missing[@]}"
[[ " ${missing[*]:-} " != *" pgbouncer "* ]] || disable_pgbouncer_service

if ! python3 -m scripts.postgres 2>/dev/null; then
  [ -z "${PG_CONFIG:-}" ] || python3 -m scripts.postgres
  # Complete the installation that is there, or else take the distribution's own version.
  version=$(pg_config --version 2>/dev/null | sed -n 's/^PostgreSQL \(1[5-8]\).*/\1/p' || true)
  if [ -z "$version" ] || [ ! -x "/usr/lib/postgresql/$version/bin/postgres" ]; then
    apt_install postgresql-common
    version=$(apt-cache depends postgresql | sed -n 's/.*Depends: postgresql-\([0-9]*\)$/\1/p')
  fi
  [ "$version" -ge 15 ] || fail "this distribution has PostgreSQL $version; install 15 or later, and set PG_CONFIG"
  packages=("postgresql-server-dev-$version")
  [ -x "/usr/lib/postgresql/$version/bin/postgres" ] || packages+=("postgresql-$version")
  apt_install "${packages[@]}"
  python3 -m scripts.postgres
fi

[ "$task" != build ] || exit 0

if [ "$task" = fuzz ]; then
  [ -x target/tools/bin/cargo-fuzz ] || cargo install cargo-fuzz --locked --debug --root target/tools
  exit 0
fi

list=${task/assertions/test}.txt
requirements=scripts/requirements-$list
if ! cmp -s "$requirements" "$venv/$list"; then
  echo "Installing Python packages into $venv: $(grep -v '^-' "$requirements" | xargs)"
  [ -x "$venv/bin/pip" ] || python3 -m venv "$venv"
  "$venv/bin/pip" install --quiet -r "$requirements"
  cp "$requirements" "$venv/$list"
fi

[ "$task" = test ] || exit 0

for tool in fmt:rustfmt clippy:clippy; do
  cargo "${tool%:*}" --version >/dev/null 2>&1 || rustup component add "${tool#*:}"
done
if [ "$(PATH=$PWD/target/tools/bin:$PATH cargo-pgrx pgrx --version 2>/dev/null)" != "cargo-pgrx $pgrx_version" ]; then
  echo "Installing cargo-pgrx $pgrx_version into target/tools"
  # Unoptimised, it builds in a quarter of the time.
  CARGO_PROFILE_DEV_DEBUG=0 cargo install cargo-pgrx --version "=$pgrx_version" --locked --debug --root target/tools
fi
