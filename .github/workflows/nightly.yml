# Fuzzes in shards, joins their reports, and carries the corpus from night to night.
# To use it for your own allocator, change TARGET and add its build step to the fuzz job.
name: nightly

on:
  schedule:
    - cron: "17 2 * * *"
  workflow_dispatch:

permissions:
  contents: read

env:
  TARGET: zendmm
  TIME: 2h

jobs:
  seed:
    runs-on: ubuntu-latest
    outputs:
      date: ${{ steps.today.outputs.date }}
    steps:
      # Once for all shards, which may start on either side of midnight.
      - id: today
        run: echo "date=$(date -u +%F)" >> "$GITHUB_OUTPUT"

  fuzz:
    needs: seed
    runs-on: ubuntu-latest
    timeout-minutes: 150
    strategy:
      fail-fast: false
      matrix:
        shard: [1, 2, 3, 4]
    env:
      SEED: ${{ needs.seed.outputs.date }}
      SHARD: ${{ matrix.shard }}
      SHARDS: ${{ strategy.job-total }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 20
          cache: npm
      - run: npm ci
      - uses: actions/cache/restore@v4
        with:
          path: nightly-corpus
          key: corpus-${{ github.run_id }}-${{ github.run_attempt }}
          restore-keys: corpus-
      - name: Add the committed cases to the cached ones, and keep only the committed marks
        run: mkdir -p corpus nightly-corpus && npx allocheck corpus merge corpus --out nightly-corpus --replace-marks
      - run: npx allocheck fuzz "$TARGET" --time "$TIME" --seed "$SEED" --shard "$SHARD/$SHARDS" --corpus nightly-corpus --out nightly
      - if: always()
        uses: actions/upload-artifact@v4
        with:
          name: shard-${{ matrix.shard }}
          path: |
            nightly
            nightly-corpus

  report:
    needs: fuzz
    if: always()
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 20
          cache: npm
      - run: npm ci
      - uses: actions/download-artifact@v4
        with:
          pattern: shard-*
          path: shards
      - run: npx allocheck corpus merge shards --out nightly-corpus
      - uses: actions/cache/save@v4
        with:
          path: nightly-corpus
          key: corpus-${{ github.run_id }}-${{ github.run_attempt }}
      - if: always()
        run: npx allocheck report shards --out report
      - if: always()
        uses: actions/upload-artifact@v4
        with:
          name: report
          path: |
            report
            nightly-corpus
