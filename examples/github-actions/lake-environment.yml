name: lake environment

on:
  workflow_call:
    inputs:
      environment:
        type: string
        required: true
      apply:
        type: boolean
        required: true

permissions:
  contents: read
  id-token: write

env:
  STACK: cdktf.out/stacks/${{ inputs.environment }}
  TF_IN_AUTOMATION: "true"
  TF_INPUT: "false"

defaults:
  run:
    # Naming the shell turns on pipefail.
    shell: bash

jobs:
  plan:
    runs-on: ubuntu-latest
    environment: ${{ inputs.environment }}-plan
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - uses: actions/setup-node@v4
        with:
          node-version: 22
          cache: npm
      - run: npm ci
      - uses: actions/download-artifact@v4
        with:
          name: stacks
          path: cdktf.out
      - uses: hashicorp/setup-terraform@v3
        with:
          terraform_version: 1.11.4
          terraform_wrapper: false
      - uses: aws-actions/configure-aws-credentials@v4
        with:
          role-to-assume: ${{ vars.AWS_ROLE_ARN }}
          aws-region: ${{ vars.AWS_REGION }}
      - name: Plan
        # The role only reads, so it takes no state lock. Terraform refuses to apply a plan whose state has moved on.
        run: |
          terraform -chdir="$STACK" init
          terraform -chdir="$STACK" plan -lock=false -out=lake.tfplan
          terraform -chdir="$STACK" show -json lake.tfplan > plan.json
      - name: Review the plan for danger to data
        run: npx --no-install glue-lake review-plan plan.json --format markdown | tee -a "$GITHUB_STEP_SUMMARY"
      - if: inputs.apply
        uses: actions/upload-artifact@v4
        with:
          name: plan-${{ inputs.environment }}
          path: |
            ${{ env.STACK }}/lake.tfplan
            ${{ env.STACK }}/.terraform.lock.hcl
          include-hidden-files: true
          retention-days: 7

  apply:
    if: inputs.apply
    needs: plan
    runs-on: ubuntu-latest
    environment: ${{ inputs.environment }}
    concurrency: lake-${{ inputs.environment }}
    steps:
      - uses: actions/download-artifact@v4
        with:
          name: stacks
          path: cdktf.out
      - uses: actions/download-artifact@v4
        with:
          name: plan-${{ inputs.environment }}
          path: ${{ env.STACK }}
      - uses: hashicorp/setup-terraform@v3
        with:
          terraform_version: 1.11.4
          terraform_wrapper: false
      - uses: aws-actions/configure-aws-credentials@v4
        with:
          role-to-assume: ${{ vars.AWS_ROLE_ARN }}
          aws-region: ${{ vars.AWS_REGION }}
      - name: Apply the plan that was reviewed
        run: |
          terraform -chdir="$STACK" init -lockfile=readonly
          terraform -chdir="$STACK" apply lake.tfplan
