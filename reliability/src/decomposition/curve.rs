//! One term of a decomposition: a function of one axis, through a few runs.

/// How far from the centre a polynomial is followed; beyond, it continues as a straight line.
/// Nodes lie within ±3, and one more unit holds all but 6e-5 of an axis's probability.
pub const TRUSTED: f64 = 4.0;
/// Curves are tabulated at this spacing, where linear interpolation is good to 1e-5.
const SPACING: f64 = 1.0 / 128.0;

/// An interpolant with bounded extrapolation, of the offset from the decomposition's centre.
#[derive(Clone, Debug)]
pub struct Curve {
    nodes: Vec<(f64, f64)>,
    table: Vec<f64>,
}

impl Curve {
    /// The Lagrange polynomial through `nodes` (offset, value), which are sorted by offset.
    ///
    /// Past the outer nodes it may not turn back: a polynomial that rises through its last
    /// node and dives further out would invent a failure region.
    pub fn lagrange(nodes: Vec<(f64, f64)>) -> Self {
        let mut table: Vec<f64> = offsets().map(|x| lagrange(&nodes, x)).collect();
        let (first, last) = (nodes[0].0, nodes[nodes.len() - 1].0);
        let cell =
            |x: f64| (((x + TRUSTED) / SPACING).round() as usize).clamp(1, offsets().count() - 2);
        // A parabola turns at most once, and the data put that turn there.
        if nodes.len() > 3 {
            hold_after_turn(&mut table[cell(last) - 1..]);
            table.reverse();
            hold_after_turn(&mut table[cell(-first) - 1..]);
            table.reverse();
        }
        Self { nodes, table }
    }

    /// Like [`Curve::lagrange`], but monotone if the nodes are. Along the main axis g may change
    /// by orders of magnitude, and a polynomial that rang there would invent crossings.
    pub fn along_main_axis(nodes: Vec<(f64, f64)>) -> Self {
        let falling = nodes.windows(2).all(|pair| pair[1].1 <= pair[0].1);
        let mut curve = Self::lagrange(nodes);
        let span = curve.nodes[0].0..=curve.nodes[curve.nodes.len() - 1].0;
        let between_nodes = offsets().zip(&curve.table).filter(|(x, _)| span.contains(x));
        if falling && !between_nodes.is_sorted_by(|a, b| b.1 < a.1) {
            curve.table = offsets().map(|x| monotone_cubic(&curve.nodes, x)).collect();
        }
        curve
    }

    /// The runs that the curve passes through, as (offset, value).
    pub fn nodes(&self) -> &[(f64, f64)] {
        &self.nodes
    }

    /// The value at `offset`.
    pub fn at(&self, offset: f64) -> f64 {
        let position = (offset + TRUSTED) / SPACING;
        let cell = (position.max(0.0) as usize).min(self.table.len() - 2);
        self.table[cell] + (position - cell as f64) * (self.table[cell + 1] - self.table[cell])
    }

    /// The curve cut into monotone pieces, for finding where it is below a level.
    pub fn pieces(&self) -> Pieces<'_> {
        let mut turns = vec![0];
        for (i, three) in self.table.windows(3).enumerate() {
            if (three[1] > three[0]) != (three[2] > three[1]) {
                turns.push(i + 1);
            }
        }
        turns.push(self.table.len() - 1);
        Pieces { table: &self.table, turns }
    }
}

/// A [`Curve`] with its turning points known.
#[derive(Clone, Debug)]
pub struct Pieces<'a> {
    table: &'a [f64],
    turns: Vec<usize>,
}

impl Pieces<'_> {
    /// Calls `visit(from, to)` for each range of offsets on which the curve is at most `level`.
    pub fn below(&self, level: f64, mut visit: impl FnMut(f64, f64)) {
        let last = self.table.len() - 1;
        let end = |i: usize| match i {
            0 => f64::NEG_INFINITY,
            _ if i == last => f64::INFINITY,
            _ => i as f64 * SPACING - TRUSTED,
        };
        // Pieces that touch are one range.
        let mut open: Option<(f64, f64)> = None;
        for pair in self.turns.windows(2) {
            let (piece, from, to) = (&self.table[pair[0]..=pair[1]], end(pair[0]), end(pair[1]));
            let rising = piece[1] > piece[0];
            let cell =
                piece.partition_point(|&y| (y <= level) == rising).clamp(1, piece.len() - 1) - 1;
            let crossing = match piece[cell + 1] - piece[cell] {
                0.0 if piece[cell] <= level => f64::NEG_INFINITY,
                0.0 => f64::INFINITY,
                rise => {
                    ((pair[0] + cell) as f64 + (level - piece[cell]) / rise) * SPACING - TRUSTED
                }
            };
            let crossing = crossing.clamp(from, to);
            let (from, to) = if rising { (from, crossing) } else { (crossing, to) };
            match &mut open {
                _ if from >= to => {}
                Some((_, end)) if *end == from => *end = to,
                _ => open.replace((from, to)).into_iter().for_each(|(from, to)| visit(from, to)),
            }
        }
        open.into_iter().for_each(|(from, to)| visit(from, to));
    }
}

fn offsets() -> impl Iterator<Item = f64> {
    (0..=(2.0 * TRUSTED / SPACING) as usize).map(|i| i as f64 * SPACING - TRUSTED)
}

/// The value at `x` of the polynomial through `nodes`.
pub fn lagrange(nodes: &[(f64, f64)], x: f64) -> f64 {
    let basis = |own: f64| -> f64 {
        nodes
            .iter()
            .filter(|node| node.0 != own)
            .map(|node| (x - node.0) / (own - node.0))
            .product()
    };
    nodes.iter().filter(|node| node.1 != 0.0).map(|&(own, value)| value * basis(own)).sum()
}

fn hold_after_turn(values: &mut [f64]) {
    let rising = values[1] > values[0];
    if let Some(turn) = values.windows(2).position(|pair| (pair[1] > pair[0]) != rising) {
        let held = values[turn];
        values[turn..].fill(held);
    }
}

/// Cubic Hermite interpolation with harmonic-mean slopes, which keeps monotone data monotone
/// (Fritsch and Butland 1984), continued as straight lines.
fn monotone_cubic(nodes: &[(f64, f64)], x: f64) -> f64 {
    let last = nodes.len() - 1;
    let secant = |i: usize| (nodes[i + 1].1 - nodes[i].1) / (nodes[i + 1].0 - nodes[i].0);
    let slope = |i: usize| {
        let (before, after) = (secant(i.saturating_sub(1)), secant(i.min(last - 1)));
        if before * after > 0.0 { 2.0 * before * after / (before + after) } else { 0.0 }
    };
    let i = nodes.partition_point(|node| node.0 <= x).clamp(1, last) - 1;
    let width = nodes[i + 1].0 - nodes[i].0;
    let t = (x - nodes[i].0) / width;
    let bend =
        t * (1.0 - t) * ((1.0 - t) * (slope(i) - secant(i)) - t * (slope(i + 1) - secant(i)));
    nodes[i].1 + width * (t * secant(i) + if (0.0..=1.0).contains(&t) { bend } else { 0.0 })
}
