name: lake

on:
  pull_request:
  push:
    branches: [main]

permissions:
  contents: read

jobs:
  synth:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - uses: actions/setup-node@v4
        with:
          node-version: 22
          cache: npm
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - uses: actions/setup-java@v4
        with:
          distribution: temurin
          java-version: 17
      - run: npm ci
      - run: npx --no-install glue-lake validate config
      - run: npx --no-install glue-lake test config --junit test-results.xml
      - if: failure()
        uses: actions/upload-artifact@v4
        with:
          name: test-results
          path: test-results.xml
          if-no-files-found: ignore
      - run: npm run synth
        env:
          DIFF_ROLE: ${{ vars.DIFF_ROLE }}
      # Every environment is planned and applied from this one synthesis.
      - uses: actions/upload-artifact@v4
        with:
          name: stacks
          path: cdktf.out
          include-hidden-files: true
          retention-days: 7

  review:
    # A pull request from a fork gets no OIDC token.
    if: github.event.pull_request.head.repo.full_name == github.repository
    needs: synth
    strategy:
      fail-fast: false
      matrix:
        environment: [dev, test, prod]
    permissions:
      contents: read
      id-token: write
    uses: ./.github/workflows/lake-environment.yml
    with:
      environment: ${{ matrix.environment }}
      apply: false

  diff:
    # It runs the pull request's code on real data, so its environment should require a reviewer.
    if: vars.DIFF_LAKE != '' && github.event.pull_request.head.repo.full_name == github.repository
    needs: synth
    runs-on: ubuntu-latest
    environment: prod-diff
    permissions:
      contents: read
      id-token: write
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - uses: actions/setup-node@v4
        with:
          node-version: 22
          cache: npm
      - run: npm ci
      - uses: aws-actions/configure-aws-credentials@v4
        with:
          role-to-assume: ${{ vars.AWS_ROLE_ARN }}
          aws-region: ${{ vars.AWS_REGION }}
      - name: Try the configuration on the last week's data
        shell: bash
        env:
          GLUE_LAKE: ${{ vars.DIFF_LAKE }}
        # With exec, the signal of a cancelled run reaches the command, which then stops its Glue job.
        run: |
          exec node_modules/.bin/glue-lake diff --config config --format markdown \
            --from "$(date -u -d '7 days ago' +%F)" --to "$(date -u -d yesterday +%F)" >> "$GITHUB_STEP_SUMMARY"

  dev:
    if: github.event_name == 'push'
    needs: synth
    permissions:
      contents: read
      id-token: write
    uses: ./.github/workflows/lake-environment.yml
    with:
      environment: dev
      apply: true

  test:
    needs: dev
    permissions:
      contents: read
      id-token: write
    uses: ./.github/workflows/lake-environment.yml
    with:
      environment: test
      apply: true

  prod:
    needs: test
    permissions:
      contents: read
      id-token: write
    uses: ./.github/workflows/lake-environment.yml
    with:
      environment: prod
      apply: true
