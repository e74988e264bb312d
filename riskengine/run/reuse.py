"""Taking fits and track records from the result folder that a run replaces, if all that they rest on is the same."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from riskengine.base.errors import InputError
from riskengine.contracts.model import FittedModel
from riskengine.reports.netcdf import open_dataset
from riskengine.reports.summary import plain, read_summary
from riskengine.run.code_digest import code_digest
from riskengine.run.plan import Plan
from riskengine.run.provenance import versions
from riskengine.scenarios.record.track_record import TrackRecord

_FILE_ATTRIBUTES = ("format_version", "provenance")
_NOT_IN_A_RECORD = {"paths", "view", "save", "csv", "max_gigabytes"}
TailFigures = Sequence[tuple[float, float]]


@dataclass
class Reuse:
    """summary.json keeps, for each model's fit and record, a digest of what it was made from and one of itself."""

    plan: Plan
    folder: Path | None
    entries: dict[str, dict[str, Any]] = field(default_factory=dict)
    """This run's, by model and part."""
    taken: dict[str, list[str]] = field(default_factory=dict)
    """By model, the parts that were not computed again."""
    damaged: list[str] = field(default_factory=list)

    def fit(self, name: str) -> FittedModel | None:
        """The earlier fit of this model, if it would come out the same."""
        if self.folder is None or (entry := self._earlier(name, "fit", self._fit_inputs(name))) is None:
            return None
        with suppress(InputError):
            dataset = open_dataset(self.folder / "models" / f"{name}.nc")
            dataset.attrs = {key: value for key, value in dataset.attrs.items() if key not in _FILE_ATTRIBUTES}
            if _digest(dataset) == entry.get("digest"):
                self.taken.setdefault(name, []).append("fit")
                return self.plan.models[name].restore(dataset)
        self.damaged.append(f'The earlier fit of "{name}" was damaged, so it was estimated again.')
        return None

    def record(self, name: str, figures: TailFigures) -> TrackRecord | None:
        """Likewise its track record."""
        if (entry := self._earlier(name, "track_record", self._record_inputs(name, figures))) is None:
            return None
        if _digest(stored := entry.get("record")) != entry.get("digest"):
            self.damaged.append(f'The earlier track record of "{name}" was damaged, so it was made again.')
            return None
        assert stored is not None
        self.taken.setdefault(name, []).append("track_record")
        return TrackRecord(**stored | {"scores": stored["scores"] and xr.Dataset.from_dict(stored["scores"])})

    def keep_fit(self, name: str, fit: FittedModel) -> None:
        """Note a fit for the next run."""
        if inputs := self._fit_inputs(name):
            self.entries.setdefault(name, {})["fit"] = {"inputs": inputs, "digest": _digest(fit.dataset)}

    def keep_record(self, name: str, figures: TailFigures, record: TrackRecord) -> None:
        """Note a track record for the next run, unless it failed."""
        if (inputs := self._record_inputs(name, figures)) and not record.faulty:
            stored = plain(vars(record) | {"scores": None if record.scores is None else record.scores.to_dict()})
            entry = {"inputs": inputs, "digest": _digest(stored), "record": stored}
            self.entries.setdefault(name, {})["track_record"] = entry

    @property
    def notes(self) -> list[str]:
        """What the report says of all this."""
        parts = [f'the {" and ".join(each).replace("_", " ")} of "{name}"' for name, each in self.taken.items()]
        note = (
            f"Reused from the run before, since the data, options and code are the same: {'; '.join(parts)}. "
            "`reuse = false` computes them again."
        )
        return [*[note] * bool(parts), *self.damaged]

    def _earlier(self, name: str, part: str, inputs: str | None) -> Mapping[str, Any] | None:
        with suppress(LookupError, TypeError):
            if inputs is not None and (entry := self._stored[name][part])["inputs"] == inputs:
                return entry
        return None

    @cached_property
    def _stored(self) -> Any:
        with suppress(InputError):
            if self.folder is not None and self.plan.options.reuse:
                return read_summary(self.folder).get("reuse")
        return None

    @cached_property
    def _code(self) -> str | None:
        found = None if self.folder is None else code_digest(self.plan.registry.foreign)
        return found and _digest([found, versions(self.plan.registry), self.plan.model_files])

    def _fit_inputs(self, name: str) -> str | None:
        """None for a model whose inputs are not all known, such as a fit that was passed in memory."""
        plan, model = self.plan, self.plan.models[name]
        in_memory = isinstance(plan.options.models[name].get("fit"), FittedModel)
        if self._code is None or in_memory or not model.has_dynamics:
            return None
        options = [model.name, model.model_dump_json(exclude_unset=True), plan.options.models[name].get("fit")]
        return _digest([self._code, options, _digest(plan.yields[model.fitted_to])])

    def _record_inputs(self, name: str, figures: TailFigures) -> str | None:
        settings, fit = self.plan.inputs.settings.model_dump_json(exclude=_NOT_IN_A_RECORD), self._fit_inputs(name)
        return fit and _digest([fit, name, settings, self.plan.inputs.date, sorted(set(figures))])


def _digest(value: object) -> str:
    if not isinstance(value, xr.Dataset):
        return hashlib.sha256(json.dumps(plain(value), sort_keys=True).encode()).hexdigest()[:32]
    parts = {name: [each.dims, each.shape, _values_digest(each.to_numpy())] for name, each in value.variables.items()}
    return _digest([parts, value.attrs])


def _values_digest(values: np.ndarray) -> str:
    """The same for the types that a file gives back."""
    if values.dtype.kind not in "fiub":
        return _digest(values.astype("datetime64[s]" if values.dtype.kind == "M" else str).astype(str))
    return hashlib.sha256(np.where(np.isnan(values), np.nan, values).astype("<f8").tobytes()).hexdigest()
