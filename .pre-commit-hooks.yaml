- id: nsresolve-check
  name: nsresolve check
  description: Check that the native code of an Android project loads on every Android that it supports.
  entry: nsresolve check
  args: [.]
  language: python
  pass_filenames: false
  files: '\.(so|aar|jar|gradle|kts|toml|lock|lockfile)$|(^|/)(package(-lock)?\.json|(pubspec|pnpm-lock|nsresolve)\.yaml|gradle\.properties)$'
