//! What the search has found of one damage state, and how far that can be trusted.

use betapoint_common::fragility::{Capacity, CurvePoint, Fragility};
use betapoint_common::number;
use betapoint_common::result::Verdict;
use betapoint_common::study::{Seismic, Study};
use betapoint_reliability::seismic::{self, Bracket, Figure, Rate, Reading, Search};
use betapoint_reliability::{Unresolved, normal};

/// The half-widths that are allowed of the median, the dispersion and the rate, in units of `tolerance`.
/// The rate goes with about the third power of the median.
const ALLOWED: [f64; 3] = [0.5, 1.5, 1.5];
/// With a larger share of the capacities outside the range, the fit is an extrapolation.
const MOST_OUTSIDE: f64 = 0.5;
/// A smaller share of the rate than this is not worth a warning.
const NOTICEABLE: f64 = 0.01;
/// With so large a share of collapses that a far stronger run has withstood, they are the solver's.
const DOUBTFUL: f64 = 0.05;
/// Above this share of an interval, what widens it is damage that may lie below the brackets.
pub const FROM_GAPS: f64 = 0.25;
const CURVE_POINTS: u32 = 60;
const YEARS: f64 = 50.0;

pub struct Findings<'a> {
    study: &'a Study,
    seismic: &'a Seismic,
    search: &'a Search,
    state: usize,
    brackets: Vec<Bracket>,
    fit: Option<seismic::Fragility<'a>>,
}

/// How far the widest interval is from what is allowed.
pub struct Shortfall {
    /// Its width over that.
    pub ratio: f64,
    pub figure: Figure,
}

impl<'a> Findings<'a> {
    pub fn new(study: &'a Study, seismic: &'a Seismic, search: &'a Search, state: usize) -> Self {
        Self {
            study,
            seismic,
            search,
            state,
            brackets: search.brackets(state, Reading::Plain),
            fit: seismic::Fragility::new(search, state, Reading::Plain),
        }
    }

    pub fn progress(&self) -> String {
        let closed =
            self.brackets.iter().filter(|own| (own.failing - own.safe).is_finite()).count();
        let median = self
            .fit
            .as_ref()
            .map_or(String::new(), |fit| format!("; median ≈ {:.3} g", fit.median().value));
        format!("{closed} of {} capacities bracketed{median}", self.brackets.len())
    }

    /// What more runs could mend, if anything.
    pub fn shortfall(&self) -> Option<Shortfall> {
        let (own, covering) = (self.figures(self.fit.as_ref()?), self.covering_figures()?);
        let (worst, with_unknown) = (self.worst(own)?, self.worst(covering)?);
        // More samples only bring more runs with no answer.
        (with_unknown.ratio > 1.0
            && with_unknown.ratio - worst.ratio < 0.5
            && self.has_sound_capacities())
        .then_some(with_unknown)
    }

    /// The result. `halt` is why the search ended early, if it did.
    pub fn conclude(self, name: &str, halt: Option<&Unresolved>) -> Fragility {
        let mut result = Fragility::unknown(self.seismic.measure.clone());
        result.records.count = self.seismic.records.len();
        result.capacities = self.capacities();
        result.warnings = self.warnings(name, halt);
        let (Some(fit), Some(figures @ [median, dispersion, rate])) =
            (&self.fit, self.covering_figures())
        else {
            return result;
        };
        [result.median, result.dispersion, result.annual_rate] =
            figures.map(|figure| Some(figure?.value));
        [result.median_interval, result.dispersion_interval, result.annual_rate_interval] =
            figures.map(|figure| Some(figure?.interval));
        let among = &mut result.records;
        [among.median_interval, among.dispersion_interval, among.annual_rate_interval] =
            figures.map(|figure| figure?.among_records);
        let within = |years: f64| rate.map(|rate| -(-years * rate.value).exp_m1());
        result.probability_in_50_years = within(YEARS);
        result.meets_target = within(1.0)
            .zip(self.study.target_beta())
            .map(|(annual, beta)| annual <= normal::cdf(-beta));
        result.curve = median.zip(dispersion).map_or(Vec::new(), |(median, dispersion)| {
            self.curve(fit, median.value, dispersion.value)
        });
        let worst = self.worst(figures);
        let is_sound = halt.is_none() && self.has_sound_capacities();
        match worst.filter(|_| is_sound) {
            Some(worst) if worst.ratio <= 1.0 => result.verdict = Verdict::Verified,
            Some(worst) if !self.has_unclear_runs() => {
                let cure = if worst.figure.from_gaps > FROM_GAPS {
                    "this state may be reached in narrow bands of intensity below the capacities found. Raise `tolerance`, \
                     or choose a limit at which the response still grows with the intensity"
                } else if self.outside() != [0, 0] {
                    "widen the range from `from` to `to`"
                } else if self.study.problem.variables.is_empty() {
                    "raise `tolerance`"
                } else {
                    "raise `samples` in [fragility]"
                };
                result
                    .warnings
                    .push(format!("the intervals are wider than `tolerance` allows; {cure}"));
            }
            Some(_) | None => {}
        }
        result
    }

    fn rate(&self, fit: &seismic::Fragility) -> Option<Rate> {
        Some(fit.rate(self.seismic.hazard.as_ref()?)).filter(|rate| rate.figure.value.is_normal())
    }

    /// The median, the dispersion and any rate.
    fn figures(&self, fit: &seismic::Fragility) -> [Option<Figure>; 3] {
        [Some(fit.median()), Some(fit.dispersion()), self.rate(fit).map(|rate| rate.figure)]
    }

    /// The same, with intervals that cover both readings of doubtful collapses and of runs with no answer.
    fn covering_figures(&self) -> Option<[Option<Figure>; 3]> {
        let mut all = self.figures(self.fit.as_ref()?);
        for reading in
            [Reading::Mild, Reading::Harsh].into_iter().filter(|_| self.has_unclear_runs())
        {
            let other = self.figures(&seismic::Fragility::new(self.search, self.state, reading)?);
            all = std::array::from_fn(|rank| Some(all[rank]?.covering(other[rank]?)));
        }
        Some(all)
    }

    fn has_unclear_runs(&self) -> bool {
        self.search.unknown(self.state) + self.search.doubtful_collapses(self.state) > 0
    }

    fn worst(&self, figures: [Option<Figure>; 3]) -> Option<Shortfall> {
        let tolerance = self.study.analysis.settings.tolerance;
        let each = figures.into_iter().zip(ALLOWED).filter_map(|(figure, allowed)| {
            figure
                .map(|figure| Shortfall { ratio: figure.spread() / (allowed * tolerance), figure })
        });
        each.max_by(|a, b| a.ratio.total_cmp(&b.ratio))
    }

    /// The capacities below the range, and those above it.
    fn outside(&self) -> [usize; 2] {
        [0, 1].map(|end| {
            self.brackets.iter().filter(|&&bracket| self.search.is_outside(bracket)[end]).count()
        })
    }

    fn is_extrapolated(&self) -> bool {
        let below_range =
            self.fit.as_ref().and_then(|fit| self.rate(fit)).map_or(0.0, |rate| rate.below_range);
        self.outside().iter().sum::<usize>() as f64 > MOST_OUTSIDE * self.brackets.len() as f64
            || below_range > self.study.analysis.settings.tolerance
    }

    /// Where they are not, more runs do not help.
    fn has_sound_capacities(&self) -> bool {
        !self.is_extrapolated() && !self.has_false_collapses()
    }

    fn has_false_collapses(&self) -> bool {
        let doubtful = self.search.doubtful_collapses(self.state);
        doubtful > 1 && doubtful as f64 >= DOUBTFUL * self.brackets.len() as f64
    }

    /// The likeliest cause of trouble is first.
    fn warnings(&self, name: &str, halt: Option<&Unresolved>) -> Vec<String> {
        let ([below, above], [from, to], all) =
            (self.outside(), self.seismic.range, self.brackets.len());
        let fate = if self.fit.is_some() && below.max(above) as f64 <= MOST_OUTSIDE * all as f64 {
            "The fit takes them as beyond it"
        } else {
            "Check that the solver applies `record.scale`, and that the limit state has the right units and is positive with no damage"
        };
        let doubtful = self.search.doubtful_collapses(self.state);
        let beyond_hazard =
            self.fit.as_ref().and_then(|fit| self.rate(fit)).map_or(0.0, |rate| rate.beyond_hazard);
        let (unknown, resurrected) =
            (self.search.unknown(self.state), self.search.resurrected(self.state));
        let warnings = [
            (
                unknown > 0,
                format!(
                    "{unknown} runs gave no answer, and the intervals cover both readings of them; if they are collapses, \
                 name their cause in `collapse_if`, and else see the campaign's failed/ folder"
                ),
            ),
            (halt.is_some(), halt.map(ToString::to_string).unwrap_or_default()),
            (
                doubtful > 0,
                format!(
                    "in {doubtful} of {all} cases a run counts as a collapse, and yet one half again as strong did \
                 not. If the solver only failed to converge, the capacities are too low: make it retry with a smaller step, \
                 or take that cause out of `collapse_if`"
                ),
            ),
            (
                self.search.is_reached_only_by_collapse(self.state) && !name.to_lowercase().contains("collaps"),
                "no finished run has reached this state, so its figures are those of collapse; if that is not meant, \
                 check the limit's units, such as a drift in percent".into(),
            ),
            (
                below > 0,
                format!(
                    "{below} of {all} capacities are below `from` = {from}. {fate}; lower `from` to find them"
                ),
            ),
            (
                above > 0,
                format!(
                    "{above} of {all} capacities are above `to` = {to}. {fate}; raise `to` to find them"
                ),
            ),
            (
                resurrected > 0,
                format!(
                    "in {resurrected} of {all} cases the structure reached this state, and yet withstood a higher intensity. \
                 The lowest one found counts as its capacity, and the intervals allow for lower ones"
                ),
            ),
            (
                beyond_hazard > NOTICEABLE,
                format!(
                    "{:.0}% of the annual rate rests on intensities outside the hazard table, where its ends are extended; add rows there",
                    100.0 * beyond_hazard
                ),
            ),
        ];
        warnings.into_iter().filter(|(applies, _)| *applies).map(|(_, warning)| warning).collect()
    }

    fn capacities(&self) -> Vec<Capacity> {
        let records = &self.seismic.records;
        let of_record = |record: usize| {
            self.brackets.iter().skip(record).step_by(records.len()).map(move |bracket| {
                let mut capacity = Capacity::default();
                capacity.record.clone_from(&records[record].name);
                [capacity.withstood, capacity.reached] = [bracket.safe, bracket.failing]
                    .map(|end| end.is_finite().then(|| number::rounded(end.exp())));
                capacity
            })
        };
        (0..records.len()).flat_map(of_record).collect()
    }

    fn curve(&self, fit: &seismic::Fragility, median: f64, dispersion: f64) -> Vec<CurvePoint> {
        let [from, to] = self.seismic.range;
        let point = |step: u32| {
            let mut point = CurvePoint::default();
            point.intensity =
                number::rounded(from * (to / from).powf(f64::from(step) / f64::from(CURVE_POINTS)));
            (point.pf, point.interval) = fit.probability(point.intensity);
            point.fitted = normal::cdf((point.intensity / median).ln() / dispersion);
            point
        };
        (0..=CURVE_POINTS).map(point).collect()
    }
}
