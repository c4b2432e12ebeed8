# Any Debian 13 image with Python 3.11 or later and its venv module will do. Debian 12's git can't
# open a clone that keeps its refs in a reftable.
ARG BASE_IMAGE=default
# Named in a FROM of its own, where Dependabot can see it.
FROM python:3.13-slim-trixie AS default
# hadolint ignore=DL3006
FROM ${BASE_IMAGE} AS build

# Only git's own binary. Its package would bring in Perl, curl and more, which hubvet never uses.
RUN apt-get update -qq \
    && env -C /tmp apt-get download -qq git \
    && dpkg-deb -x /tmp/git_*.deb /tmp/git \
    && mv /tmp/git/usr/bin/git /usr/local/bin/git \
    && rm -rf /tmp/git* /var/lib/apt/lists/* \
    && git --version

COPY requirements.txt scripts/trim_image.sh /tmp/
RUN python3 -m venv /opt/hubvet \
    && /opt/hubvet/bin/pip install --quiet --no-cache-dir --no-compile --no-deps \
        --disable-pip-version-check --only-binary :all: --requirement /tmp/requirements.txt \
    && bash /tmp/trim_image.sh

FROM build AS system
RUN rm -rf /opt/hubvet

# Deleting a file in a later layer saves nothing, so what is left is copied into an empty image.
# The layers go from the one that changes least to the one that each release changes.
FROM scratch
# hadolint ignore=DL3067
COPY --from=system / /
COPY --from=build /opt/hubvet /opt/hubvet
ENV PATH=/usr/local/bin:/usr/bin:/bin LANG=C.UTF-8
COPY src/hubvet /opt/src/hubvet
COPY examples/hub /opt/examples/hub
COPY examples/submission /opt/examples/submission
COPY examples/good-week.csv scripts/compile_imports.py /opt/examples/
RUN ["/opt/hubvet/bin/python", "-I", "/opt/examples/compile_imports.py", "/opt/examples"]

# No shell, which would drop inputs with a hyphen in their name. With -I, no file of the pull
# request can shadow a module.
ENTRYPOINT ["/opt/hubvet/bin/python", "-I", "-m", "hubvet"]
CMD ["action"]
