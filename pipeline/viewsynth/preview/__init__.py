"""The live preview: a local page whose edits become a job, and whose pictures are that job's frames."""
