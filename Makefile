# Each target installs what it needs first. PG_CONFIG names the PostgreSQL to build for; by default, the one on PATH.
export PG_CONFIG
PYTHON = target/venv/bin/python

.PHONY: all demo psql install uninstall package test test-versions test-assertions fuzz bench clean

all:
	@scripts/setup.sh build
	@python3 -m scripts.install build

demo:
	@scripts/setup.sh build
	@python3 -m scripts.demo

psql:
	@scripts/setup.sh build
	@python3 -m scripts.demo --prompt

install:
	@scripts/setup.sh build
	@python3 -m scripts.install install

uninstall:
	@python3 -m scripts.install uninstall

# A .deb and a tarball, in target/package.
package:
	@scripts/setup.sh build
	@python3 -m scripts.package

# SUITES picks some of: lint clippy engine pg_test regress servers
test:
	@scripts/setup.sh test
	@$(PYTHON) -m scripts.test $(SUITES)

# PG_CONFIGS names the versions; by default, the installed one, and 16 to 18.
test-versions:
	@scripts/setup.sh test
	@$(PYTHON) -m scripts.versions $(PG_CONFIGS)

# On a PostgreSQL built with assertions, which takes minutes the first time. SUITES picks regress or servers.
test-assertions:
	@scripts/setup.sh assertions
	@$(PYTHON) -m scripts.assertions $(SUITES)

# Coverage-guided fuzzing of every reader, for SECONDS.
SECONDS = 600
fuzz:
	@scripts/setup.sh fuzz
	@PATH=target/tools/bin:$$PATH cargo fuzz run --fuzz-dir engine/fuzz --target-dir target/fuzz --sanitizer none readers \
		-- -max_total_time=$(SECONDS) -max_len=2048 -timeout=10 -rss_limit_mb=1024

# BENCH picks one benchmark, and gives it arguments: make bench BENCH="tpch --scale 1"
bench:
	@scripts/setup.sh bench
	@$(PYTHON) -m bench $(BENCH)

clean:
	rm -rf target
