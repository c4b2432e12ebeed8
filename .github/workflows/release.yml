name: Release
on:
  workflow_dispatch:
permissions:
  contents: read
concurrency: release
jobs:
  release:
    if: github.ref_name == github.event.repository.default_branch
    runs-on: ubuntu-latest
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
          test -z "$(git tag --list "v$version")"
          echo "$version" > "$RUNNER_TEMP/version"
      - name: Publish it for amd64 and arm64
        env:
          TOKEN: ${{ github.token }}
        run: |
          sudo apt-get update -qq
          sudo apt-get install -qq qemu-user-static
          echo "$TOKEN" | docker login ghcr.io --username "$GITHUB_ACTOR" --password-stdin
          docker buildx create --use
          docker buildx build --platform linux/amd64,linux/arm64 --push \
            --tag "ghcr.io/${GITHUB_REPOSITORY,,}:v$(cat "$RUNNER_TEMP/version")" \
            --label "org.opencontainers.image.source=$GITHUB_SERVER_URL/$GITHUB_REPOSITORY" \
            --metadata-file "$RUNNER_TEMP/image.json" .
      - name: Tag a commit that names it, once anyone can pull it
        env:
          GH_TOKEN: ${{ github.token }}
        run: |
          image="ghcr.io/${GITHUB_REPOSITORY,,}@$(jq -r '."containerimage.digest"' "$RUNNER_TEMP/image.json")"
          docker logout ghcr.io
          docker pull "$image"
          git config user.name "github-actions[bot]"
          git config user.email "41898282+github-actions[bot]@users.noreply.github.com"
          python3 scripts/tag_release.py "$image" > "$RUNNER_TEMP/refspecs"
          gh auth setup-git
          xargs git push --atomic origin < "$RUNNER_TEMP/refspecs"
