- id: contractcheck
  name: contractcheck
  description: Verify assume/guarantee contracts of linear control systems.
  entry: contractcheck verify
  language: python
  # A changed data file or part can break a spec that did not change, so the whole folder is verified.
  args: [specs]
  files: ^specs/
  pass_filenames: false
