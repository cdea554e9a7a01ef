# shellcheck shell=bash
# What the scripts share: the lists of Debian packages, installing them, and building.
# Progress goes to stderr, so that stdout is left to the program that a script runs.

root=$(cd "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/../.." && pwd)
# Debian's Python modules are installed for Debian's interpreter, whatever is first on PATH.
export PYTHON=${PYTHON:-/usr/bin/python3}

# GCC needs make to link on more than one core.
server_packages=(
  g++ cmake make ninja-build pkgconf libabsl-dev libboost-dev libcli11-dev libmimalloc-dev
  libnghttp2-dev libsimdjson-dev libspdlog-dev libsqlite3-dev libssl-dev libtomlplusplus-dev
  zlib1g-dev
)
build_packages=(
  "${server_packages[@]}" dpkg-dev file libbenchmark-dev libcbor-dev libmsgpack-cxx-dev python3
)
development_packages=(
  "${build_packages[@]}" ccache mold git ca-certificates libgtest-dev
  librapidcheck-dev python3-autobahn python3-cbor2 python3-django-channels python3-msgpack
)
# shellcheck disable=SC2034 # read by scripts/test
test_packages=(
  "${development_packages[@]}" chromium curl daphne nghttp2-client openssl python3-daphne
  python3-cryptography python3-h2 python3-jwt python3-nacl python3-openssl python3-pytest
  python3-pytest-timeout python3-pytest-xdist python3-twisted python3-websockets
  nghttp2-server redis-sentinel redis-server
  fish groff-base python3-build python3-pip python3-setuptools python3-venv python3-wheel zsh
)
# From version 21 clang-tidy skips system headers, where older ones spend most of their time.
# shellcheck disable=SC2034 # read by scripts/lint
lint_packages=("${development_packages[@]}" clang-format-14 clang-tidy-22 flake8 mypy shellcheck)

say() {
  printf '== %s\n' "$*" >&2
}

fail() {
  printf '%s: %s\n' "$0" "$*" >&2
  exit 1
}

# Installs those of the named packages that are missing.
install_packages() {
  if ! command -v apt-get >/dev/null; then
    say "No apt here. If a step fails, install your system's equivalents of: $*"
    return
  fi
  local package missing=() as_root=()
  for package in "$@"; do
    dpkg-query --show --showformat '${db:Status-Status}\n' "$package" 2>/dev/null |
      grep -x installed >/dev/null || missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  if ((EUID != 0)); then
    command -v sudo >/dev/null || fail "as root, run: apt-get install ${missing[*]}"
    as_root=(sudo)
  fi
  say "Installing ${missing[*]}"
  local apt=("${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -qq
    -o DPkg::Lock::Timeout=300)
  # One broken third-party source fails the update, but need not stop the install.
  "${apt[@]}" update >&2 || true
  "${apt[@]}" install --yes --no-install-recommends "${missing[@]}" >/dev/null ||
    fail "could not install: ${missing[*]}"
}

# Installs Node and the packages of package-lock.json, unless they are there already.
install_node_modules() {
  command -v npm >/dev/null || install_packages nodejs npm
  local installed=$root/node_modules/.installed-lock.json
  cmp --silent "$root/package-lock.json" "$installed" && return
  say "Installing npm packages"
  (cd "$root" && npm ci --ignore-scripts --no-audit --no-fund --loglevel=error >&2)
  cp "$root/package-lock.json" "$installed"
}

# Puts Prometheus's promtool on PATH. Installing its package would start a server, so it is unpacked.
unpack_promtool() {
  local cache=${XDG_CACHE_HOME:-$HOME/.cache}/weir/promtool
  PATH=$PATH:$cache/usr/bin
  if command -v promtool >/dev/null || ! command -v apt-get >/dev/null; then return; fi
  say "Unpacking promtool"
  mkdir -p "$cache"
  (cd "$cache" && apt-get -qq -o APT::Sandbox::User="$(id -un)" download prometheus >&2 &&
    dpkg-deb --fsys-tarfile prometheus_*.deb | tar --extract ./usr/bin/promtool &&
    rm prometheus_*.deb) || fail "could not download the package prometheus; run apt-get update"
}

# configure PRESET [CMAKE_FLAG...]
configure() {
  cmake -S "$root" --preset "$@" --log-level=WARNING >/dev/null
}

# build PRESET [TARGET...]
build() {
  local preset=$1 jobs gigabytes
  shift
  [[ -f $root/build/$preset/build.ninja ]] || configure "$preset"
  # A compiler that works on Beast takes over a gigabyte.
  jobs=$(nproc)
  gigabytes=$(awk '/^MemTotal/ { print int($2 / 1500000) }' /proc/meminfo)
  ((gigabytes >= jobs)) || jobs=$((gigabytes > 0 ? gigabytes : 1))
  cmake --build "$root/build/$preset" --parallel "${CMAKE_BUILD_PARALLEL_LEVEL:-$jobs}" \
    --target "${@:-all}" >&2
}
