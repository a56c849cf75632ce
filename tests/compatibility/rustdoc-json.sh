#!/usr/bin/env bash
# Stands in for rustdoc under `cargo test --doc`, and writes the crate's JSON to IFCFED_JSON_DIR.
# So it uses the tests' build, where `cargo doc` would check most dependencies again.
set -euo pipefail
arguments=()
while [ $# -gt 0 ]; do
  case $1 in
    --test) ;;
    --test-run-directory | --test-args) shift ;;
    *) arguments+=("$1") ;;
  esac
  shift
done
RUSTC_BOOTSTRAP=1 exec rustdoc "${arguments[@]}" --cap-lints allow \
  -Z unstable-options --output-format json --out-dir "$IFCFED_JSON_DIR"
