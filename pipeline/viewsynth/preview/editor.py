"""Applies the page's edits to the job. The pictures and the download both come from the result."""

import json
from collections.abc import Mapping
from dataclasses import replace
from functools import cache, lru_cache
from typing import Any, cast

from pydantic import BaseModel

from ..engine.chain import depth_steps, renders
from ..engine.plan import Plan
from ..errors import InputError, Wording, suggestion
from ..job import Rig, parse_job, presets
from ..reference import Parameter, parameters
from ..registry import Registry
from ..stage import Stage
from .request import OWN_CHAIN, Edits
from .staging import Staging, staged
from .viewpoints import Viewpoints


class Editor:
    def __init__(self, opened: Plan, registry: Registry, has_output_path: bool, reword: Wording) -> None:
        self.opened, self.registry, job = opened, registry, opened.job
        self.has_output_path, self.reword = has_output_path, reword
        # The keys of an anaglyph, on the screen and in a file. One that the job writes may have its eyes swapped.
        eyes = next((output.views for output in job.outputs if output.layout == "anaglyph"), None)
        self.anaglyph: dict[str, Any] = {"layout": "anaglyph"} | ({"views": list(eyes)} if eyes else {})
        self.chains = [OWN_CHAIN, *presets()]
        # The depth model and its settings describe the input, so they stay when the page swaps the chain.
        self._model = next(
            (s.stage.model_dump(exclude_defaults=True) for s in job.chain if s.name == "depth.model"), {}
        )
        self._stages, self._plans = cache(self._stages_of), lru_cache(4)(self._plan_of)
        self._viewpoints = lru_cache(4)(self._viewpoints_of)
        self._input_frames = Rig(replace(job, targets=[], output_frames=None), opened.facts).frames

    @property
    def can_move(self) -> bool:
        """Whether the job has all that a virtual camera needs."""
        job = self.opened.job
        is_placed = len(job.inputs) == 1 or job.is_film or bool(job.document.get("cameras"))
        has_depth = all(source.depth_size for source in self.opened.inputs.values()) or depth_steps(self.opened.steps)
        return is_placed and (job.has_targets or (bool(has_depth) and any(map(renders, job.chain))))

    def viewpoints(self, edits: Edits) -> Viewpoints:
        """The staging bears on them, since it sets the views' size and the range of the depth."""
        return self._viewpoints(json.dumps(edits.staging))

    def _viewpoints_of(self, staging_json: str) -> Viewpoints:
        job, staging = self.opened.job, json.loads(staging_json)
        for key, value in staging.items():
            _check_value("staging", declared(Staging), key, value)
        return Viewpoints(self.planned(job.document | staged(job, staging)) if staging else self.opened)

    def plan(self, edits: Edits) -> Plan:
        """The latest are kept, since a new plan may look at frame 0, and playing would then seek for every frame."""
        return self._plans(edits.model_dump_json())

    def _plan_of(self, edits_json: str) -> Plan:
        edits = Edits.model_validate_json(edits_json)
        targets = self.viewpoints(edits).targets(edits)
        document = self._with_chain(edits.chain) | staged(self.opened.job, edits.staging)
        if settings := self._parameters(edits):
            document["parameters"] = settings
        length = edits.length
        if targets is not None:
            document["targets"] = targets
            length = length or self.opened.rig.frames  # which the old targets may have set
        if edits.length or (length and length != self._input_frames):
            document["output_frames"] = length
        return self.planned(document)

    def planned(self, document: Mapping[str, Any]) -> Plan:
        job = parse_job(document, self.opened.job.folder, registry=self.registry)
        return self.opened.edited(job)

    def _with_chain(self, chain: str) -> dict[str, Any]:
        """The job with that chain, and no parameters laid over it."""
        if chain not in self.chains:
            raise InputError(f"there is no preset '{chain}'. {suggestion(chain, self.chains)}")
        document = {key: value for key, value in self.opened.job.document.items() if key != "parameters"}
        model = {"depth_model": str(self._model["model"])} if self._model else {}
        return document if chain == OWN_CHAIN else document | {"chain": chain} | model

    def _stages_of(self, chain: str) -> dict[str, type[Stage]]:
        job = parse_job(self._with_chain(chain), self.opened.job.folder, registry=self.registry)
        return {step.name: type(step.stage) for step in job.chain}

    def _parameters(self, edits: Edits) -> dict[str, dict[str, Any]]:
        stages = self._stages(edits.chain)
        for name, values in edits.parameters.items():
            if name not in stages:
                raise InputError(f"the chain has no stage '{name}'. {suggestion(name, stages)}")
            for key, value in values.items():
                _check_value(name, declared(stages[name]), key, value)
        own = self.opened.job.document.get("parameters", {})
        if edits.chain != OWN_CHAIN:
            own = {"depth.model": {key: value for key, value in self._model.items() if key != "model"}}
        merged = {name: own.get(name, {}) | edits.parameters.get(name, {}) for name in stages}
        return {name: values for name, values in merged.items() if values}


@cache
def declared(model: type[BaseModel]) -> dict[str, Parameter]:
    return {parameter.name: parameter for parameter in parameters(cast(type[Stage], model))}


def _check_value(stage: str, known: Mapping[str, Parameter], key: str, value: Any) -> None:
    """Free text is refused, since a plug-in might open it as a file. The job's own validation does the rest."""
    if key not in known:
        raise InputError(f"{stage} has no parameter '{key}'. {suggestion(key, known)}")
    items = value if isinstance(value, list) else [value]
    if value not in known[key].choices and not all(isinstance(item, int | float) for item in items):
        raise InputError(f"{stage}.{key}: the page sets only numbers, switches and choices. Give text with --set.")
