#!/usr/bin/env bash
# deploy/check-install.sh [path] [archive] [git]: installs ifcfed in those ways, by default in all,
# and runs the demo with each binary from an empty folder. The builds share their dependencies.
# `git` installs the checkout's last commit.
set -euo pipefail
cd "$(dirname "$0")/.."
checkout=$PWD
CARGO_TARGET_DIR=$(realpath -m "${CARGO_TARGET_DIR:-target}")
export CARGO_TARGET_DIR PATH="$PATH:${CARGO_HOME:-$HOME/.cargo}/bin"
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

install_path() {
  cargo install --locked --path cli --root "$1"
}

install_archive() {
  make dist
  local archive
  archive=$("$CARGO_TARGET_DIR/release/ifcfed" --version | tr ' ' -)-$(uname -m)-linux.tar.gz
  (cd "$CARGO_TARGET_DIR/dist" && sha256sum --check "$archive.sha256")
  tar -C "$1" --strip-components=1 -xzf "$CARGO_TARGET_DIR/dist/$archive"
}

install_git() {
  # Cargo would take the checkout's crates for the clone's, so a copy keeps only the dependencies.
  local target=$scratch/target
  mkdir "$target"
  [ ! -d "$CARGO_TARGET_DIR/release" ] || cp -a "$CARGO_TARGET_DIR/release" "$target"
  rm -rf "$target"/release/{.fingerprint,build}/ifcfed-*
  # .cargo/config.toml is not read here. Without the variable, Cargo would compile all of RocksDB.
  (cd "$scratch" && CARGO_TARGET_DIR=$target ROCKSDB_LIB_DIR=/usr/lib \
    cargo install --locked --git "file://$checkout" --rev "$(git -C "$checkout" rev-parse HEAD)" \
    --root "$1" ifcfed)
}

[ $# -gt 0 ] || set -- path archive git
for way; do
  [ "$(type -t "install_$way")" = function ] || { echo "no such way: $way" >&2; exit 2; }
done
for way; do
  mkdir "$scratch/$way" "$scratch/$way-run"
  "install_$way" "$scratch/$way" >&2
  (
    cd "$scratch/$way-run"
    "../$way/bin/ifcfed" demo --exit --dir demo >&2
    "../$way/bin/ifcfed" query IfcWall --file demo/architecture.ifc --csv | grep -c IfcWall >/dev/null
  )
  echo "$way: installed, and the demo ran"
done
