//! Fragility from a suite of ground motions.
//!
//! A trial is one sample of the structure under one record. Its capacity is the lowest intensity at
//! which it reaches a damage state, as in incremental dynamic analysis (Vamvatsikos and Cornell 2002).
//! A [`Search`] brackets the capacities, and a [`Fragility`] is what follows from the brackets.

mod bracket;
mod fragility;
mod gaps;
mod search;
mod shift;
mod spectrum;
mod trial;

pub use bracket::Bracket;
pub use fragility::{Figure, Fragility, Rate};
pub use search::{Search, Shot};
pub use spectrum::spectral_acceleration;
pub use trial::{Damage, Margins, Reading};
