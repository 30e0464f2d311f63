//! The blocks of a `.dat` or `.frd` file, and the names that they go by.

use std::ops::Range;

use super::deck::Kind;

/// The blocks that a `.frd` file calls otherwise than a `.dat` file.
const FRD_NAMES: [(&str, &str); 21] = [
    ("displacements", "DISP"),
    ("stresses", "STRESS"),
    ("forces", "FORC"),
    ("strains", "TOSTRAIN"),
    ("mechanical strains", "MESTRAIN"),
    ("equivalent plastic strain", "PE"),
    ("temperatures", "NDTEMP"),
    ("velocities", "VELO"),
    ("heat flux", "FLUX"),
    ("heat generation", "RFL"),
    ("internal energy density", "ENER"),
    ("internal state variables", "SDV"),
    ("contact stress", "CONTACT"),
    ("relative contact displacement", "CONTACT"),
    ("contact print energy", "CELS"),
    ("mass flows", "MAFLOW"),
    ("static pressures", "STPRES"),
    ("total pressures", "TOPRES"),
    ("static temperatures", "STTEMP"),
    ("total temperatures", "TOTEMP"),
    ("fluid depth", "DEPTH"),
];
/// The table of eigenvalues goes by this name too, and then gives cycles in a unit of time.
pub const FREQUENCIES: &str = "frequencies";
pub const EIGENVALUES: &str = "eigenvalues";
pub const BUCKLING_FACTORS: &str = "buckling factors";

/// When in an analysis a block was written.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Moment {
    /// Counts the file's increments, frequencies and modes.
    pub serial: usize,
    /// From 1.
    pub step: usize,
    pub kind: Kind,
    /// The total time, or the frequency of a harmonic step.
    pub time: f64,
    /// Set if the block is a mode's shape.
    pub mode: Option<u64>,
    /// Whether blocks come twice, with the real and then the imaginary part.
    pub is_complex: bool,
}

/// Where a block's rows are.
#[derive(Clone, Debug)]
pub enum Data {
    /// Lines of a `.dat` file: whole numbers, and then values.
    Printed(Range<u64>),
    /// Lines of a `.frd` file from this byte on.
    Text(u64),
    /// Records of a binary `.frd` file, with so many bytes to a value.
    Binary(Range<u64>, usize),
    /// One value for each mode, gathered from the headers of a `.frd` file.
    Listed(Vec<(u64, f64)>),
}

#[derive(Clone, Debug)]
pub struct Block {
    pub name: String,
    /// Empty if the heading names none.
    pub set: String,
    /// In small letters. There may be fewer than a row has values.
    pub components: Vec<String>,
    pub of_elements: bool,
    pub moment: Moment,
    pub data: Data,
}

impl Block {
    /// Whether a rule that says `name` means it.
    pub fn is_called(&self, name: &str) -> bool {
        let is_alias = |(long, short): &(&str, &str)| {
            (self.name == *short && same(long, name))
                || (self.name == *long && short.eq_ignore_ascii_case(name))
        };
        same(&self.name, name)
            || FRD_NAMES.iter().any(is_alias)
            || (self.name == EIGENVALUES && same(FREQUENCIES, name))
    }

    /// Whether it is the imaginary part of `real`. A `.frd` file ends that one's name with `I`.
    pub fn is_imaginary_part_of(&self, real: &Self) -> bool {
        let is_marked = self
            .name
            .strip_suffix('I')
            .is_some_and(|stem| real.name.get(..7).unwrap_or(&real.name) == stem);
        self.moment.serial == real.moment.serial
            && self.set == real.set
            && (is_marked || (real.moment.is_complex && self.name == real.name))
    }

    /// Whether its tensor is a strain. CalculiX gives the tensor's own shears, which are half the angles.
    pub fn is_strain(&self) -> bool {
        self.name.to_lowercase().contains("strai")
    }

    /// Its name, with the other that it goes by.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        let long = FRD_NAMES.iter().filter(|(_, short)| self.name == *short).map(|(long, _)| *long);
        std::iter::once(self.name.as_str())
            .chain(long)
            .chain((self.name == EIGENVALUES).then_some(FREQUENCIES))
    }
}

/// Whether two names are one, but for blanks, case and the plural.
pub fn same(a: &str, b: &str) -> bool {
    let squeezed = |name: &str| name.to_lowercase().replace([' ', '_'], "");
    let is_plural_of = |many: &str, one: &str| {
        many.strip_prefix(one).is_some_and(|ending| ["", "s", "es"].contains(&ending))
            || many.strip_suffix("ies").is_some_and(|stem| one.strip_suffix('y') == Some(stem))
    };
    let (a, b) = (squeezed(a), squeezed(b));
    is_plural_of(&a, &b) || is_plural_of(&b, &a)
}
