name: Release
on:
  workflow_dispatch:
permissions:
  contents: read
concurrency: release
jobs:
  # After a failure, start a new run. A re-run keeps its commit, and GitHub may refuse the job's
  # token a tag whose workflows differ from those of every branch.
  release:
    if: github.ref_name == github.event.repository.default_branch
    # Not ubuntu-latest, whose packages change under a workflow that runs seldom.
    runs-on: ubuntu-24.04
    permissions:
      contents: write
      packages: write
    steps:
      - uses: actions/checkout@3d3c42e5aac5ba805825da76410c181273ba90b1 # v7.0.1
        with:
          fetch-depth: 0
          persist-credentials: false
      - name: Build the image, and try it
        run: |
          docker build --tag hubvet .
          docker run --rm --volume "$PWD/examples/hub:/hub:ro" hubvet check /hub
          version="$(docker run --rm hubvet --version | cut -d ' ' -f 2)"
          if test -n "$(git tag --list "v$version")"; then
            echo "::error::v$version is already released, so there is nothing left to do. For another release, set the next version in src/hubvet/version.py."
            exit 1
          fi
          echo "$version" > "$RUNNER_TEMP/version"
      - uses: docker/setup-qemu-action@ce360397dd3f832beb865e1373c09c0e9f86d70a # v4.0.0
        with:
          platforms: arm64
          cache-image: false
      - name: Publish it for amd64 and arm64
        env:
          TOKEN: ${{ github.token }}
        run: |
          echo "$TOKEN" | docker login ghcr.io --username "$GITHUB_ACTOR" --password-stdin
          docker buildx create --use
          # With the last release's layers as its cache, only hubvet's source and bytecode are new.
          cache="type=registry,ref=ghcr.io/${GITHUB_REPOSITORY,,}:cache"
          docker buildx build --platform linux/amd64,linux/arm64 --push \
            --cache-from "$cache" --cache-to "$cache,mode=max" \
            --tag "ghcr.io/${GITHUB_REPOSITORY,,}:v$(cat "$RUNNER_TEMP/version")" \
            --label "org.opencontainers.image.source=$GITHUB_SERVER_URL/$GITHUB_REPOSITORY" \
            --metadata-file "$RUNNER_TEMP/image.json" .
      - name: Tag a commit that names it, once anyone can pull it
        env:
          GH_TOKEN: ${{ github.token }}
        run: |
          image="ghcr.io/${GITHUB_REPOSITORY,,}@$(jq -r '."containerimage.digest"' "$RUNNER_TEMP/image.json")"
          docker logout ghcr.io
          if ! docker pull "$image"; then
            echo "::error::Others can't pull the image. Make the package public in its settings, and start a new run. If that choice is greyed out, an owner of the organisation must first allow public packages, under Settings, Packages."
            exit 1
          fi
          git config user.name "github-actions[bot]"
          git config user.email "41898282+github-actions[bot]@users.noreply.github.com"
          python3 scripts/tag_release.py "$image" > "$RUNNER_TEMP/refspecs"
          gh auth setup-git
          git push origin "$(head -n 1 "$RUNNER_TEMP/refspecs")"
      # GitHub may refuse this to the job's token if a workflow file has changed since the last
      # release. The secret RELEASE_TOKEN, with write access to contents and workflows, may do it.
      - name: Move the major version's tag
        env:
          GH_TOKEN: ${{ secrets.RELEASE_TOKEN || github.token }} # zizmor: ignore[secrets-outside-env]
        run: |
          git push origin "$(tail -n 1 "$RUNNER_TEMP/refspecs")" ||
            echo "::warning::The release is out, but its major tag did not move. Set RELEASE_TOKEN, or move it by hand."
