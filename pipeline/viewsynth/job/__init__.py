"""Job files of every kind become one validated Job; with the facts of its inputs, a Job becomes a Rig."""

from .chain import Step, presets
from .export import job_yaml
from .load import Job, load_job, parse_job
from .rig.rig import Rig, SourceFacts
from .schema import job_schema

__all__ = [
    "Job",
    "Rig",
    "SourceFacts",
    "Step",
    "job_schema",
    "job_yaml",
    "load_job",
    "parse_job",
    "presets",
]
