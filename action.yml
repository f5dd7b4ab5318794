name: nsresolve
description: Check that the native code of an Android app or image loads, with SARIF and a job summary.

inputs:
  command:
    description: "`check` for an app, a library or a project, or `audit` for an image."
    default: check
  paths:
    description: What to check, with one path or glob on each line. For `check`, the default is the whole project.
    default: ""
  args:
    description: More options, separated by spaces, such as `--min-sdk 24 --fail-on warning`.
    default: ""
  upload-sarif:
    description: "Whether to upload the findings to code scanning. That needs `security-events: write`."
    default: "false"

outputs:
  sarif:
    description: The path of the SARIF report.
    value: ${{ steps.run.outputs.sarif }}

runs:
  using: composite
  steps:
    - id: python
      uses: actions/setup-python@v5
      with:
        python-version: "3.12"
        update-environment: false

    - id: install
      name: Install nsresolve
      shell: bash
      env:
        PYTHON: ${{ steps.python.outputs.python-path }}
      run: |
        folder="$RUNNER_TEMP/nsresolve-venv"
        "$PYTHON" -m venv "$folder"
        if [ -d "$folder/Scripts" ]; then programs="$folder/Scripts"; else programs="$folder/bin"; fi
        "$programs/python" -m pip install --quiet "$GITHUB_ACTION_PATH"
        echo "program=$programs/nsresolve" >> "$GITHUB_OUTPUT"

    - id: run
      name: Run nsresolve
      shell: bash
      env:
        PROGRAM: ${{ steps.install.outputs.program }}
        COMMAND: ${{ inputs.command }}
        PATHS: ${{ inputs.paths }}
        ARGS: ${{ inputs.args }}
      run: |
        case "$COMMAND" in
          check) PATHS="${PATHS:-.}" ;;
          audit) ;;
          *) echo "::error::The command must be check or audit."; exit 2 ;;
        esac
        reports=$(mktemp -d "$RUNNER_TEMP/nsresolve-XXXXXX")
        words=("$COMMAND" --report "sarif=$reports/nsresolve.sarif" --report "markdown=$reports/summary.md")
        set -f
        for word in $ARGS; do words+=("$word"); done
        set +f
        words+=(--)
        IFS=$'\r\n'
        for path in $PATHS; do words+=("$path"); done
        status=0
        "$PROGRAM" "${words[@]}" || status=$?
        if [ -f "$reports/summary.md" ]; then cat "$reports/summary.md" >> "$GITHUB_STEP_SUMMARY"; fi
        if [ -f "$reports/nsresolve.sarif" ]; then echo "sarif=$reports/nsresolve.sarif" >> "$GITHUB_OUTPUT"; fi
        exit "$status"

    - if: ${{ !cancelled() && inputs.upload-sarif == 'true' && steps.run.outputs.sarif != '' }}
      uses: github/codeql-action/upload-sarif@v4
      with:
        sarif_file: ${{ steps.run.outputs.sarif }}
        category: nsresolve-${{ inputs.command }}
