//! The response spectrum of a ground motion.

use std::f64::consts::TAU;

/// With so many steps to a period, the peak between two of them is missed by at most 0.05%.
const STEPS_PER_PERIOD: f64 = 100.0;
const MOST_SUBSTEPS: f64 = 200.0;

/// The pseudo-spectral acceleration ω² max|u| of an oscillator with this `period` and `damping` ratio,
/// in the units of the `accelerations`, which are `step` apart.
///
/// Each step is solved exactly for a ground acceleration that is straight between its values (Nigam
/// and Jennings 1969). The oscillator swings on for a period after the record has ended.
pub fn spectral_acceleration(accelerations: &[f64], step: f64, period: f64, damping: f64) -> f64 {
    let substeps = (STEPS_PER_PERIOD * step / period).ceil().min(MOST_SUBSTEPS);
    let mut oscillator = Oscillator::new(TAU / period, damping, step / substeps);
    for &[from, to] in accelerations.array_windows() {
        for substep in 0..substeps as u32 {
            oscillator
                .advance(from + (to - from) * f64::from(substep) / substeps, (to - from) / step);
        }
    }
    let mut free = Oscillator {
        state: oscillator.state,
        ..Oscillator::new(TAU / period, damping, period / STEPS_PER_PERIOD)
    };
    (0..STEPS_PER_PERIOD as u32).for_each(|_| free.advance(0.0, 0.0));
    oscillator.peak.max(free.peak) * (TAU / period).powi(2)
}

struct Oscillator {
    frequency: f64,
    damping: f64,
    step: f64,
    /// Takes the displacement and the velocity of a free vibration over one step.
    transition: [[f64; 2]; 2],
    state: [f64; 2],
    peak: f64,
}

impl Oscillator {
    fn new(frequency: f64, damping: f64, step: f64) -> Self {
        let (damped, decay) = (frequency * (1.0 - damping * damping).sqrt(), damping * frequency);
        let (sine, cosine) = (damped * step).sin_cos();
        let [sine, cosine] = [sine / damped, cosine].map(|term| term * (-decay * step).exp());
        let transition =
            [[cosine + decay * sine, sine], [-frequency * frequency * sine, cosine - decay * sine]];
        Self { frequency, damping, step, transition, state: [0.0; 2], peak: 0.0 }
    }

    /// One step, in which the ground's acceleration starts at `start` and has this `slope`.
    fn advance(&mut self, start: f64, slope: f64) {
        let velocity = -slope / self.frequency.powi(2);
        let displacement =
            -start / self.frequency.powi(2) - 2.0 * self.damping * velocity / self.frequency;
        let free = [self.state[0] - displacement, self.state[1] - velocity];
        let [swing, speed] = self.transition.map(|[a, b]| a * free[0] + b * free[1]);
        self.state = [swing + displacement + velocity * self.step, speed + velocity];
        self.peak = self.peak.max(self.state[0].abs());
    }
}
