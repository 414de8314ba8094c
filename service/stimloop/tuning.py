"""Every number that was chosen by its effect on the search, with what it means.

A session hands one `Tuning` to each part, and no part reads it from here. A change alters
decisions, which after a release needs a new `VERSION`: see CONTRIBUTING.md. Settings that a paper
gives stay with its method, in `optimizers/published/`.
"""

import math
from dataclasses import dataclass

VERSION = 3
"""Of the rules by which the service decides. Every session's log names it."""


@dataclass(frozen=True)
class ArrayBank:
    """The hyperparameter settings that are weighed on one array: each shape at each noise."""

    lengthscales: tuple[float, ...] = (1.1, 1.5, 2.2)
    """Of each shape, in electrode pitches."""
    private_shares: tuple[float, ...] = (0.2, 0.1, 0.05)
    """Of each shape: the share of an electrode's variance that no neighbour predicts."""
    noise_ratios: tuple[float, ...] = (0.13, 0.4, 1.2)
    """One trial's variance over the map's."""
    width: int = 10
    """Wider arrays are taken to be finer, so that a hotspot spans more electrodes."""

    def fineness(self, electrodes: int) -> float:
        """How many times as many pitches a broad hotspot spans as on an ordinary array."""
        return max(1.0, math.sqrt(electrodes) / self.width)


@dataclass(frozen=True)
class FactorBank:
    """The same on any other space: settings spread evenly, in the logarithm, over these ranges."""

    members: int = 32
    members_if_large: int = 16
    large_space: int = 20_000
    electrode_lengthscales: tuple[float, float] = (0.7, 2.6)
    """In electrode pitches."""
    value_lengthscales: tuple[float, float] = (0.12, 0.9)
    """As a share of the number of values."""
    least_values: int = 10
    """A shorter list counts as this long: a lab that lists few values expects a smooth response."""
    private_shares: tuple[float, float] = (0.01, 0.4)
    interaction_odds: tuple[float, float] = (0.5, 6.0)
    """Of the factors acting jointly against additively."""
    noise_ratios: tuple[float, float] = (0.02, 0.6)
    pair_symmetries: tuple[float, ...] = (0.9, 0.5)
    """For two factors on one array: the correlation of a pair's response with its reverse's."""
    range_lengthscales: tuple[float, float] = (0.08, 0.6)
    """As a share of the range."""
    dose_lengthscales: tuple[float, float] = (0.25, 1.6)
    """The same for an amplitude, a width or a rate, to which tissue responds smoothly."""
    range_private_shares: tuple[float, float] = (0.003, 0.2)
    range_noise_ratios: tuple[float, float] = (0.01, 0.6)
    """In a space with a range, where a trial is seldom repeated."""
    range_grain: float = 1 / 16
    """On a range, the private part reaches over this share of it."""
    field_spread: float = 2.0
    """In pitches: how far a contact's potential reaches."""
    anode_weight: float = 0.5
    """How much an anode shapes the field, against a cathode, which is what excites."""


@dataclass(frozen=True)
class WorkingSet:
    """What keeps a step's cost from growing with the space."""

    all_members_up_to: int = 512
    """In a larger space only the `leading_members` of the bank, by evidence, predict."""
    leading_members: int = 4
    listed_up_to: int = 4096
    """A larger space is searched through `size` stimuli that are drawn anew for each trial."""
    size: int = 256
    local_share: float = 0.75
    """Of those, the share that is drawn from around the `leaders`, the best stimuli tried."""
    leaders: int = 8
    reach: tuple[float, float] = (0.01, 0.5)
    """How far such a draw moves, as a share of the factor: evenly in the logarithm."""


@dataclass(frozen=True)
class Responses:
    """What is expected of responses before any is seen."""

    softening: float = 0.04
    """The square root's origin lies this share of the largest response below zero."""
    least_ratio: float = 3.0
    """Responses in a narrower band than this are taken to sit on an offset."""
    map_variance: float = 0.22
    """Of a map, on the warped scale."""
    prior_trials: float = 6.0
    """What that variance is worth."""
    offset_variance: float = 4.0
    """Of the map's level, over the variance of what varies."""
    fades_per_half_life: int = 8
    """Old trials fade in stages, because each costs a new factorisation."""


@dataclass(frozen=True)
class Judging:
    artefact_ratio: float = 100.0
    """Over the largest response so far. Real maps peak at up to about 50 times their median."""
    least_trials: int = 4
    """Responses needed before the largest of them says what is usual."""
    confirming_ratio: float = 5.0
    """Another response bears out a doubted one if it comes this near to it."""
    retests: int = 3
    """A doubted response's credit. One like it adds as much, and an ordinary one takes away 1."""
    confirmations: int = 2
    """So many like it, in a row, have it believed. A disturbance can outlast one repeat."""
    artefact_share: float = 0.1
    """Doubted responses that still have credit are believed past two and this share of trials."""
    held_to: float = 1.5
    """In a prior map, a doubted value counts as this many times the largest."""
    muted_ratio: float = 100.0
    """One response this far above all before it shows that the rig may have been mute."""
    hum_ratio: float = 10.0
    """So do two within `hum_trials` that are this far above the first few: mute rigs read noise."""
    hum_trials: int = 8
    silent_ratio: float = 2.0
    """A later trial is as silent as those if it is at most this many times the loudest."""
    dead_chance: float = 2e-4
    """A run of zeros this unlikely is a dead channel: 8, with nothing else known of it."""
    stuck_trials: int = 8
    faint_share: float = 0.03
    """Of the third largest response, so that an artefact or two do not make all the rest faint."""


@dataclass(frozen=True)
class Designs:
    trials: int = 8
    child_trials: tuple[int, int] = (5, 8)
    """The fewest and the most. The larger the space, the more a known child saves."""
    hipe_pool: int = 160
    sample: int = 1024
    """Stimuli that stand for a large space."""


@dataclass(frozen=True)
class Confidence:
    draws: int = 512
    rivals: int = 96
    """The most stimuli in one drawn truth."""
    glance: tuple[int, int] = (128, 12)
    """The draws and rivals of a first look, which spares most trials the stopping rule's cost."""
    glance_margin: float = 0.1
    """It ends there if it finds this much less than is needed."""
    untried_surprise: float = 1.25
    """Widens the draws of an untried stimulus: real maps hide narrow peaks."""
    map_trials: int = 24
    """Before a whole map can count as known: until then its doubts are mostly the prior's."""
    map_cleared: float = 0.8
    """And under a ceiling, the share of its stimuli that their own sites must have cleared."""


@dataclass(frozen=True)
class Search:
    horizon: float = 10.0
    """How many trials' worth of response a better recommendation is worth."""
    optimism: float = 0.6
    """Widens the model's surprises: real maps hide narrow peaks."""
    optimism_growth: float = 0.14
    """It grows to this power of the trials so far, so that no stimulus is given up for ever, and
    of the number of stimuli, since more of them hide more."""
    head_start: int = 8
    """In trials, so that optimism is not 0 at the first."""
    most_stimuli: int = 96
    """A larger space counts as this many: it cannot be searched through in any case."""
    noise_discount: float = 0.15
    """Under 1, because a promising stimulus is tried more than once."""
    centrality: float = 0.4
    """An untried stimulus's surprise grows as its number of near neighbours to this power."""
    neighbourhood: float = 2.0
    """How near those are, in pitches."""
    threshold_shares: tuple[float, float] = (0.05, 0.5)
    """On an intensity's range, surprise grows likewise with the share of it, between these."""
    free_trial: int = 6
    """Where each site climbs alone, only one trial in so many strays from the leader's course."""
    least_neighbours: float = 0.4
    """Of the usual number: a lone electrode is a place of its own, as likely as a corner."""


@dataclass(frozen=True)
class Transfer:
    borrowed_share: float = 0.25
    """Of the variance, in the bank's members that follow the sources."""
    slope: float = 0.27
    """The expected change in the warped response for one standard deviation of a source."""
    promise: float = 0.25
    """The same, in the log of an untried stimulus's optimism."""
    drift: float = 1.15
    """How far a map moves between sessions, as a standard deviation in pitches."""
    still_share: float = 0.2
    """The chance that the same subject's map has not moved at all."""
    selectivity: float = 0.25
    """Under 1, so that similar sources are averaged and their noise cancels."""
    damping: tuple[float, float] = (0.3, 0.1)
    """Added to both sums of squares in a correlation, since two points always lie on a line."""
    memory: int = 128
    """The most stimuli of a source that are smoothed."""
    detail: float = 0.5
    """The share of a tried stimulus's own response that is put back after smoothing a source."""
    same_muscle_odds: float = 20.0
    """How much likelier a source is to help if it recorded the target muscle."""
    same_subject_odds: float = 10.0
    """The same, if it is of this subject."""


@dataclass(frozen=True)
class TaskEmbedding:
    """BEGP's training and priors. A spread is the standard deviation of a logarithm."""

    steps: int = 300
    rate: float = 0.05
    patch_points: int = 192
    variances: tuple[float, ...] = (1.0, 0.02, 0.1, 0.02)
    """The medians of the smooth part, the private part, a task's offset and its noise."""
    variance_spreads: tuple[float, ...] = (1.0, 2.0, 1.0, 2.0)
    latent_length: float = 3.0
    length_spread: float = 0.75
    gain_spread: float = 0.3
    noise_spread: float = 0.5
    scale_spread: float = 0.8
    """Of the new task's unit. It matters only for the first few responses."""
    other_noises: tuple[float, ...] = (0.03, 0.15, 0.6)
    """Weighed beside the trained noise, as shares of the kernel's variance."""
    noise_priors: tuple[float, ...] = (0.55, 0.15, 0.15, 0.15)
    unrelated: float = 0.2
    """The prior probability that the new task is like none of the sources."""
    shapes: tuple[tuple[float, float], ...] = ((0.4, 0), (0.8, 0), (1.6, 0), (0.8, 0.3), (1.6, 0.3))
    """Of such a task's map: the lengthscale and the private share."""


@dataclass(frozen=True)
class Thresholds:
    """What is expected of a threshold, and of the responses near it, in units of the criterion."""

    spread: float = 0.065
    spread_log_sd: float = 0.6
    """The sd of the yes-or-no curve in log intensity. PEST takes 0.07 for everyone."""
    jumping_share: float = 0.4
    """Of the members: those that answer with all or nothing."""
    output_noises: tuple[float, float] = (0.12, 0.8)
    floors: tuple[float, float] = (0.03, 0.55)
    plateaus: tuple[float, float] = (1.8, 80.0)
    floor_noise: float = 0.35
    lapse: float = 0.005
    """The share of trials that say nothing: a spontaneous twitch, or a pulse that missed."""
    size_weight: float = 0.85
    """Sizes count for less than yes and no, because only they depend on the sigmoid's form."""
    beyond_share: float = 0.25
    """The prior chance that there is no threshold in the range."""
    checking_gain: float = 1e-3
    """The worth of the pulse at the top that it takes to say so, as a variance of log threshold."""
    neighbour_sds: tuple[float, float] = (0.12, 0.35)
    earlier_sds: tuple[float, float] = (0.05, 0.2)
    """Of log thresholds, between adjacent sites and between days: each a mix of two sds."""
    earlier_odds: float = 5.0
    """That a threshold is near an earlier session's."""
    unlike_share: float = 0.1
    """The share of sites that are unlike the others, in their threshold or in their responses."""
    members: int = 192
    widest_ratio: float = 300.0
    """Of the highest intensity to the lowest that is told apart from nothing."""
    beyond: float = 3.0
    """The grid goes this many times past the highest intensity."""
    rating_values: int = 8
    """Whole numbers are ratings, of which only yes or no is used, until this many differ."""
    size_sd: float = 0.3
    """Of one response, as a share of its mean."""
    nearby: float = 0.5
    typical_trials: float = 0.4
    """A site's map follows its trials within so many spreads, against so many typical ones."""


@dataclass(frozen=True)
class Curves:
    """What is expected of a recruitment curve, over intensities from 0 to 1."""

    falling_share: float = 0.25
    midpoints: tuple[float, float] = (-0.05, 1.1)
    widths: tuple[float, float] = (0.008, 0.2)
    skews: tuple[float, float] = (0.7, 6.0)
    """Powers of the logistic. A high one starts abruptly and levels off slowly, as muscles do."""
    fall_delays: tuple[float, float] = (3.0, 16.0)
    fall_widths: tuple[float, float] = (0.7, 3.0)
    """Both in widths of the rise."""
    fall_depths: tuple[float, float] = (0.4, 1.0)
    screening_power: float = 0.5
    """Screening ignores the departure, so it counts the evidence at less than its worth."""
    noise_floors: tuple[float, ...] = (0.03, 0.2, 2.0)
    """The noise's sd is in proportion to one of these plus the response's share of its peak."""
    departures: tuple[float, float] = (0.3, 1.0)
    """The departure's sd over a trial's."""
    departure_length: float = 0.1
    prior_noise: float = 0.15
    prior_trials: float = 2.0
    """A trial's sd at the peak, as a share of it, and what that guess is worth."""
    jitters: tuple[float, float] = (0.03, 0.2)
    """Excitability varies too, which adds noise where the curve is steep: these times its slope."""
    quiet: float = 0.25
    """A trial with less than this share of the peak's noise says little of the noise's size."""
    shape_terms: int = 4
    """The degrees of freedom that a shape takes from the trials."""
    sampled_shapes: int = 96
    few_shapes: int = 12
    """A sample worth fewer different shapes would make the bank's gaps look like certainty."""
    steps: int = 60
    step_sizes: tuple[float, float] = (0.03, 0.4)
    strides: tuple[float, ...] = (0.1, 0.4, 1, 1, 1, 0.3, 1)
    """Shapes then take such steps. Trials pin down a midpoint and a width most closely."""
    earlier_trials: float = 12.0
    """What an earlier session's curve is worth at most."""
    choosing_draws: int = 128
    least_trials: int = 5
    """With fewer at a site, its curve is guessed from the other sites'."""
    site_log_sd: float = 0.8
    """Of a site's rise about theirs."""
    settling_trials: int = 15
    """Fewer can fit a curve closely by chance."""
    near: float = 0.075
    """Trials first come this near to every setting, lest a narrow reflex be missed."""
    least_rise: float = 6.0
    """A flat curve has no rise to speak of, so this many times its noise stands in."""
    clear_rise: float = 1.5
    """A curve is flat unless it surely rises by this many times a quiet trial's noise."""
    standing_out: float = 10.0
    resting_settings: int = 3
    """Nor if two trials lie so many median deviations up, or far over the lowest settings'."""
    silent_rise: float = 3.0
    """Nothing responds if every curve surely spans less than this many times its noise."""
    sure: float = 0.9
    fall: float = 0.25
    """It falls if it is so sure to end this share of its rise below its peak."""
    last_stretch: float = 0.1
    still_rising: float = 0.08
    """It has no plateau if that last stretch of the intensities adds this share of its rise."""


@dataclass(frozen=True)
class Windows:
    """What is expected where a response crosses a criterion or a ceiling, in one trial's sd."""

    rises: tuple[float, ...] = (6, 12, 20, 35, 60, 120, 1000)
    """Its slope there, over the whole range of levels."""
    depths: tuple[float, ...] = (0.5, 1, 2, 4, 10)
    depth_priors: tuple[float, ...] = (0.05, 0.1, 0.2, 0.3, 0.35)
    """How far from the bound it levels off, on either side."""
    rulers: tuple[float, ...] = (0.6, 1.1, 2, 4)
    """The true length of the ruler by which readings are graded."""
    least_strays: int = 4
    """With fewer signs of the noise there is no ruler, and a size counts as a yes or a no."""
    lapse: float = 0.005
    """The share of trials that say nothing."""
    beyond_share: float = 0.3
    """The prior chance that it does not cross in the range."""
    least_noise: float = 0.03
    """On a map, as a share of the responses' spread."""
    most_kept: int = 2000
    """Readings at one site."""
    stride: int = 2
    """In levels, where there is no ceiling."""
    most_stalls: int = 5
    """So many trials in a row that fail to raise a ramp end it."""
    most_repeats: int = 30
    """At one site, for `stop_probability`."""


@dataclass(frozen=True)
class DerivedFigures:
    """The search for selectivity, a pattern or the least charge."""

    optimism: float = 2.0
    """Widens the model's surprises: real maps have heavier tails than a Gaussian."""
    scale_worth: float = 0.3
    """Of learning a muscle's scale, against the same change in the figure itself."""
    sure: float = 0.8
    """A stimulus is recommended only if its mean is this likely to reach a least response."""


@dataclass(frozen=True)
class Listening:
    silent_ratio: float = 5.0
    """A reading this far under a response is silent; one this far over the noise is a response."""
    opening_trials: int = 6
    """The first readings above 0, from the weakest stimuli, say what the noise is."""
    artefact_ratio: float = Judging.artefact_ratio
    spike_ratio: float = 1000.0
    """A lone reading so far over all others is no response: on a map, and along an intensity."""
    chance: float = 0.002
    """A run of silence that is this unlikely raises a doubt, wherever it was given."""
    check_after: int = 3
    alarm_trials: int = 8
    """After so many silent trials, what responded is given again; and then the session alarms."""
    failed_checks: int = 2
    clear_size: float = 2.0
    """Of a side effect that another site's silence is checked by, over that at which it stirs."""
    scatter: float = 3.0
    """A breach up to so many times what its stimulus read before may be that response again."""
    unsettled_trials: int = 2
    """A lone response among the first so many, at the weakest stimuli, is likely a twitch."""
    frozen_trials: int = 3
    """A side effect that has varied, and reads the same at so many doses, has frozen."""
    most_named: int = 6
    """An alarm lists up to so many trials that responded."""
    least_yeses: int = 3
    """At one site, before its noes can raise a doubt; or twice as many at all of them."""
    most_kept: int = 64
    pulses_at_limit: int = 3
    """At each site, where nothing responds."""


@dataclass(frozen=True)
class Rung:
    """The most that a dose rises at once: the less of these two, but at least one level."""

    count: int
    """From its lowest level to its limit, evenly on its scale."""
    growth: float
    """As a share of the level that it rises from."""


@dataclass(frozen=True)
class Guarding:
    """A load is a response as a share of its ceiling."""

    rung: Rung = Rung(8, 0.5)
    careful_rung: Rung = Rung(12, 0.25)
    """Under a ceiling."""
    first_weight: float = 2.0
    """On the way to a target, a rung of the amplitude is worth this many of another dose."""
    measuring_error: float = 0.1
    """A delivered dose within this share of a setting may have been that setting."""
    most_gain: float = 1.5
    """A delivery up to so many times its setting is the rig's calibration, and no mishap."""

    step_sd: float = 1.0
    """A stronger stimulus is tried if it is expected this far under the ceiling, in trials' sd."""
    repeat_sd: float = 2.0
    """One is repeated if its trials lie this far under, and recommended if its mean does."""
    unknown_noise: float = 0.08
    """Stands in for that sd, as a share of the load, until a stimulus has been repeated."""
    silent_load: float = 0.1
    """Below this, a repeat says little about the noise at the ceiling."""
    stirring_load: float = 0.15
    """A load above this has begun to respond."""
    warning_load: float = 0.5
    """A breach with nothing as high below it came without warning."""
    aim_load: float = 0.89
    """No step of several levels aims higher, nor any where levels are within `fine_gap`."""
    fine_gap: float = 0.1
    trusted_repeats: int = 3
    """A wider gap that a feared slope would not clear takes so many trials under it."""
    least_run: float = 0.06
    """A slope is measured over at least this share of a dose."""
    begun_slope: float = 4.5
    """Feared at a site that has begun to respond: the load's rise for a rise of the whole dose."""
    clear_rise: float = 0.3
    slope_margin: float = 1.3
    most_slope: float = 7.0
    """A slope over so clear a rise is feared at every site, times the margin, up to the most."""
    breach_margin: float = 0.08
    close_margin: float = 0.04
    """Levels within these shares under a breach, or under a load close to one, are left out."""

    faint_share: float = 0.125
    """A lowest amplitude within this share of its limit is too faint for a site to matter."""
    few_sites: int = 7
    """Among more than these, each may start at a share of what the others bear."""
    shared_share: float = 0.44
    steep_share: float = 0.72
    graded_span: float = 0.15
    """Times the first, until a site has stirred over the second share of its amplitude."""
    usual_electrodes: int = 16
    outlier_power: float = 0.06
    """Among more electrodes the most excitable lies further out, so it falls as this power."""
    doubt: float = 0.3
    """That share is less by doubt / (doubt + the number of sites that show it)."""
    witness_share: float = 0.6
    """A site shows it for a width and rate at which it has cleared this much of its highest."""
    trouble_share: float = 0.6
    """Of a level that has come near a ceiling: above it, trouble is feared at other sites too."""
    scouted_load: float = 0.45
    surveyed_sites: int = 10
    """Once the first site has stirred, so many are tried, far apart, at what is open to all."""
    partner_trials: int = 80
    """After every so many trials, an electrode may be climbed with one more partner."""

    wary_pitches: float = 2.5
    wary_repeats: int = 6
    most_repeats: int = 24
    """This near a breach, the level under it takes so many trials. Both grow with each surprise."""
    daunted_repeats: int = 45
    """For each surprise, the search keeps from new ground near it until it has repeated so many."""
    untried_credit: float = 0.2
    """What an untried site counts for against the breaches around it; an adjacent one is 0.6."""
    credit_trials: int = 20
    """It grows by as much again in this many trials."""

    cells: int = 12
    """A numeric factor that is no dose is cut into this many stretches, each judged as one."""
    most_at_a_site: int = 32
    most_sites: int = 4096
    """Past these, the weakest or the oldest is forgotten, which only means climbing again."""


@dataclass(frozen=True)
class Tuning:
    array_bank: ArrayBank = ArrayBank()
    factor_bank: FactorBank = FactorBank()
    working_set: WorkingSet = WorkingSet()
    responses: Responses = Responses()
    listening: Listening = Listening()
    judging: Judging = Judging()
    judging_imports: Judging = Judging(confirmations=1, muted_ratio=math.inf, hum_ratio=math.inf)
    """No trial of theirs can be asked for again, and a sweep starts silent by design."""
    designs: Designs = Designs()
    confidence: Confidence = Confidence()
    search: Search = Search()
    transfer: Transfer = Transfer()
    embedding: TaskEmbedding = TaskEmbedding()
    thresholds: Thresholds = Thresholds()
    curves: Curves = Curves()
    windows: Windows = Windows()
    derived: DerivedFigures = DerivedFigures()
    guard: Guarding = Guarding()
