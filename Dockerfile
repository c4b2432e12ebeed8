# Any Debian image with Python 3.11 or later and its venv module will do.
ARG BASE_IMAGE=default
# Named in a FROM of its own, where Dependabot can see it.
FROM python:3.13-slim-bookworm AS default
# hadolint ignore=DL3006
FROM ${BASE_IMAGE}

# Only git's own binary. Its package would bring in Perl, curl and more, which hubvet never uses.
RUN apt-get update -qq \
    && env -C /tmp apt-get download -qq git \
    && dpkg-deb -x /tmp/git_*.deb /tmp/git \
    && mv /tmp/git/usr/bin/git /usr/local/bin/git \
    && rm -rf /tmp/git* /var/lib/apt/lists/* /var/cache/apt/*.bin \
    && git --version

# Compiling every module would take longer than installing them, so the last step compiles only
# those that are imported. Headers, tests and Arrow's network services are dropped.
COPY requirements.txt /opt/requirements.txt
RUN python3 -m venv /opt/hubvet \
    && /opt/hubvet/bin/pip install --quiet --no-cache-dir --no-compile --no-deps \
        --disable-pip-version-check --only-binary :all: --requirement /opt/requirements.txt \
    && for packages in /opt/hubvet/lib/python3*/site-packages; do \
        rm -rf "$packages"/pip* "$packages"/setuptools* "$packages"/pkg_resources \
            "$packages"/pyarrow/include "$packages"/pyarrow/src "$packages"/pyarrow/*flight* \
        && find "$packages" -type d -name tests -prune -exec rm -rf {} + \
        && echo /opt/src > "$packages/hubvet.pth"; \
    done

COPY src/hubvet /opt/src/hubvet
RUN /opt/hubvet/bin/python -I -c "import github, jsonschema, hubvet.cli, hubvet.github.action, \
hubvet.engine.run, hubvet.formats.parquet_file, hubvet.config.yaml_file, concurrent.futures.thread, tomllib"

# No shell, which would drop inputs with a hyphen in their name. With -I, no file of the pull
# request can shadow a module.
ENTRYPOINT ["/opt/hubvet/bin/python", "-I", "-m", "hubvet"]
CMD ["action"]
