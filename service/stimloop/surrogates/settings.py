"""What a session may say about its optimizer."""

from typing import Literal, Self

from pydantic import Field, model_validator

from stimloop.schema import Model

DEFAULT_MEMORY_CAP = 128
MAX_MEMORY_CAP = 1024
MAX_START_TRIALS = 64

Method = Literal["auto", "gp_ucb", "bif", "laferriere", "begp", "extensive", "greedy"]
Eviction = Literal["random", "oldest", "worst", "mean", "geometric_mean"]
Design = Literal["random", "sobol", "hipe"]

_PRESETS = {"gp_ucb": ("lab", "mp_bo"), "bif": ("paper",), "laferriere": ("paper",)}


class OptimizerSettings(Model):
    method: Method = "auto"
    preset: Literal["lab", "mp_bo", "paper"] | None = Field(
        None,
        description="Published settings, on GPyTorch: `lab` (the default) or `mp_bo` for "
        "`gp_ucb`; `paper` for `bif`.",
    )
    kappa: float | None = Field(
        None, strict=True, ge=0, le=1000, description="Overrides a preset's exploration weight."
    )
    memory_cap: int | None = Field(
        DEFAULT_MEMORY_CAP,
        strict=True,
        ge=3,
        le=MAX_MEMORY_CAP,
        description=f"The most points that a model keeps. Null is the largest, {MAX_MEMORY_CAP}.",
    )
    eviction: Eviction = Field("random", description="Which point leaves a full memory.")
    start: Design | None = Field(
        None, description="The initial design. By default, the method's own start."
    )
    start_trials: int | None = Field(
        None,
        strict=True,
        ge=0,
        le=MAX_START_TRIALS,
        description="The size of the initial design; per child where factors can be tried alone.",
    )
    half_life_trials: int | None = Field(
        None,
        strict=True,
        ge=5,
        le=1_000_000,
        description="Follow drift: a trial's weight halves after this many later trials.",
    )
    acquisition: Literal["expected_improvement", "probability_of_best"] | None = Field(
        None, description="For `begp`. The default is expected improvement."
    )
    embedding: Literal["variational", "deterministic"] | None = Field(
        None, description="For `begp`. The default is variational."
    )

    @property
    def cap(self) -> int:
        return self.memory_cap or MAX_MEMORY_CAP

    @property
    def averaged(self) -> bool:
        """Whether the averaged surrogate chooses the stimuli."""
        return self.method in ("auto", "bif") and self.preset is None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.preset and self.preset not in _PRESETS.get(self.method, ()):
            raise ValueError(f"method {self.method!r} has no preset {self.preset!r}")
        applies = {
            "kappa": self.method in _PRESETS and not self.averaged,
            "start": self.method not in ("extensive", "greedy"),
            "start_trials": self.method not in ("extensive", "greedy"),
            "half_life_trials": self.averaged,
            "acquisition": self.method == "begp",
            "embedding": self.method == "begp",
        }
        for name, used in applies.items():
            if getattr(self, name) is not None and not used:
                raise ValueError(f"{name} has no effect on this method and preset; remove it")
        return self
