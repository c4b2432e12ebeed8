# A bot that fetches the data, and opens a pull request only if hubvet passes it.
# It needs a setting that is off by default. Under Settings, Actions, General, tick
# "Allow GitHub Actions to create and approve pull requests".
name: Update target data
on:
  schedule:
    - cron: "17 18 * * 3"
  workflow_dispatch:
permissions:
  contents: write
  pull-requests: write
jobs:
  update:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@3d3c42e5aac5ba805825da76410c181273ba90b1 # v7.0.1
        with:
          persist-credentials: false
      - name: Fetch the data
        run: ./scripts/update-target-data.sh
      # Leave this step out if the script builds the oracle. Here the hub keeps it as Parquet.
      # If it fails, the week's data still goes out, and the pull request says what went wrong.
      - name: Build the oracle from the series
        id: oracle
        continue-on-error: true
        shell: bash
        run: |
          pipx run --spec git+https://github.com/YOUR.ORG/hubvet@v0.6.0 \
            hubvet export --derive-oracle --to "$RUNNER_TEMP/export" 2>&1 |
            tee "$RUNNER_TEMP/export.log"
          cp "$RUNNER_TEMP/export/target-data/oracle-output.parquet" target-data/
      - id: hubvet
        uses: YOUR.ORG/hubvet@v0.6.0
        with:
          base: HEAD
      - name: Open a pull request, with the report as its body
        env:
          GH_TOKEN: ${{ github.token }}
          REPORT: ${{ steps.hubvet.outputs.markdown-path }}
          ORACLE: ${{ steps.oracle.outcome }}
        run: |
          git add target-data
          if git diff --cached --quiet; then exit 0; fi
          body="$RUNNER_TEMP/body.md"
          if test "$ORACLE" = failure; then
            printf '**The oracle was not rebuilt.** The export ended with:\n\n' > "$body"
            tail -n 12 "$RUNNER_TEMP/export.log" | cut -c 1-100 | sed 's/^/    /' >> "$body"
            echo >> "$body"
          fi
          cat "$REPORT" >> "$body"
          git config user.name "github-actions[bot]"
          git config user.email "41898282+github-actions[bot]@users.noreply.github.com"
          git switch --create "target-data-$GITHUB_RUN_ID"
          git commit --message "Update target data"
          gh auth setup-git
          git push --set-upstream origin HEAD
          if ! gh pr create --title "Update target data" --body-file "$body"; then
            git push origin --delete "target-data-$GITHUB_RUN_ID"
            exit 1
          fi
      - name: Fail if the oracle was not rebuilt
        if: steps.oracle.outcome == 'failure'
        run: exit 1
