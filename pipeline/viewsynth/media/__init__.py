"""Reading and writing files. Only this package imports av, and only when a job has a use for it."""
