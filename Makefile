export PATH := $(CURDIR)/.venv/bin:$(PATH):$(or $(CARGO_HOME),$(HOME)/.cargo)/bin
TARGET := $(abspath $(or $(CARGO_TARGET_DIR),target))

OWN_FILES = find . \( -name '.?*' -o -name target -o -name node_modules -o -name corpus $(1) \) -prune -o
# Python outside tests has type annotations. The client is checked apart, and strictly.
PYTHON_SOURCE = $(shell $(call OWN_FILES,-o -name tests -o -path ./python/src) -name '*.py' -print)
SHELL_SOURCE = $(shell $(call OWN_FILES) -name '*.sh' -print) .ci/run bench/run fuzz/run tests/compatibility/run
# A test that needs what cannot be installed is ignored. These name those that this machine can run.
CORPUS_TESTS = $(if $(wildcard ../shared/corpus),corpus)
TMPFS_TESTS = $(shell unshare -rm mount -t tmpfs tmpfs /tmp 2>/dev/null && echo a_full_disk)

.PHONY: build demo dist test lint corpus faults compat bench fuzz tools

build:
	deploy/setup.sh

demo: build
	$(TARGET)/release/ifcfed demo

dist: build
	deploy/dist.sh $(TARGET)/release/ifcfed $(TARGET)/dist

tools:
	deploy/setup.sh --tests
	.venv/bin/python python/hatch_build.py

test: lint
	cargo test --workspace
	set -- $(CORPUS_TESTS) $(TMPFS_TESTS); [ $$# = 0 ] || \
		cargo test --workspace --tests -- --ignored "$$@" --skip slow_ --skip measure_
	IFCFED_BINARY=$(TARGET)/debug/ifcfed .venv/bin/pytest --quiet python

lint: tools
	cargo fmt --all --check
	cargo clippy --workspace --all-targets -- -D warnings
	cp Cargo.lock fuzz/
	cargo fmt --manifest-path fuzz/Cargo.toml --check
	@# Nothing is linked, so libFuzzer need not be built.
	CUSTOM_LIBFUZZER_PATH=unused/libfuzzer.a CARGO_PROFILE_DEV_DEBUG=false \
		cargo clippy --manifest-path fuzz/Cargo.toml --target-dir $(TARGET) -- -D warnings
	.venv/bin/ruff check .
	.venv/bin/ruff format --check python deploy tests/judge tests/compatibility
	.venv/bin/mypy --disallow-untyped-defs --ignore-missing-imports $(PYTHON_SOURCE)
	.venv/bin/mypy --strict --follow-imports=silent python/src/ifcfed/*.py
	.venv/bin/shellcheck $(SHELL_SOURCE)
	npm --prefix console run --silent lint

corpus: tools
	cargo test --workspace --tests --no-fail-fast -- --ignored corpus slow_ --skip measure_

faults: tools
	cargo test --workspace --test end_to_end -- --ignored --nocapture faults::

compat: tools
	tests/compatibility/run

bench:
	bench/run

fuzz:
	fuzz/run
